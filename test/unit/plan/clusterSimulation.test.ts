import { expect, test } from "vitest";
import { CLUSTER_GUARDS } from "../../../components/plan/sharded/gate";
import { liveThroughFaults, updateInPeace } from "../../support/simulation/clusterRun";
import { Harm } from "../../support/simulation/harm";

const seeds = (count) => [...Array(count).keys()];
const SEEDS = seeds(200);

function harmIn(seed, guards = undefined) {
  try {
    liveThroughFaults(seed, guards);
  } catch (error) {
    if (error instanceof Harm) return `seed ${seed}: ${error.message}`;
    throw error;
  }
}

test("no mix of edits, faults and reckless steps does harm", () => {
  expect(SEEDS.flatMap((seed) => harmIn(seed) ?? [])).toEqual([]);
});

test("every kind of step is reached, and afterwards an update takes the steps that were previewed", () => {
  const reached = new Set();
  for (const seed of SEEDS) {
    const { cluster, kinds } = liveThroughFaults(seed);
    kinds.forEach((kind) => reached.add(kind));
    const { previewed, taken } = updateInPeace(cluster);
    expect(taken, `seed ${seed}`).toEqual(previewed);
  }
  expect(reached.size).toBe(14);
});

test.each(Object.keys(CLUSTER_GUARDS))("without the guard %s, harm is done", (name) => {
  const others = Object.values(CLUSTER_GUARDS).filter((guard) => guard !== CLUSTER_GUARDS[name]);
  expect(seeds(2000).some((seed) => harmIn(seed, others) && !harmIn(seed))).toBe(true);
});
