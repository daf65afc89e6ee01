import { expect, test } from "vitest";
import { simulate } from "../../support/simulation/run";
import { SWITCHED_OFF, seeds } from "../../support/simulation/switchedOff";

test("in 200 storms no acknowledged write is lost, and the set ends as declared", () => {
  const runs = seeds(200).map((seed) => simulate(seed));
  expect(runs.find(({ harm }) => harm)?.story).toBeUndefined();
  expect(runs.filter(({ state }) => state.acknowledged.length > 0).length).toBeGreaterThan(150);
});

test("the gate alone keeps random steps from doing harm", () => {
  const runs = seeds(100).map((seed) => simulate(seed, { isReckless: true }));
  expect(runs.find(({ harm }) => harm)?.story).toBeUndefined();
});

test.each(SWITCHED_OFF)("with %s switched off, the simulation finds the harm", (without, options, kind) => {
  expect(seeds(3000).some((seed) => simulate(seed, { ...options, without }).harm?.kind === kind)).toBe(true);
});
