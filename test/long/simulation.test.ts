import { expect, test } from "vitest";
import { simulate } from "../support/simulation/run";
import { seeds } from "../support/simulation/switchedOff";

const BATCH = 500;

test.each(seeds(10_000 / BATCH, 0).map((batch) => batch * BATCH + 1))(
  "no acknowledged write is lost, and the set ends as declared, in 500 storms from seed %i",
  async (first) => {
    const stories = [];
    for (const seed of seeds(BATCH, first)) {
      stories.push(simulate(seed).story);
      // Vitest's worker must answer its parent now and then.
      await new Promise(setImmediate);
    }
    expect(stories.filter(Boolean)).toEqual([]);
  },
);
