import { expect, test } from "vitest";
import { GUARDS } from "../../../components/plan/gate";
import { simulate } from "../../support/simulation/run";
import { SWITCHED_OFF, seeds } from "../../support/simulation/switchedOff";

test("in 200 storms no acknowledged write is lost, and the set ends as declared", () => {
  const runs = seeds(200).map((seed) => simulate(seed));
  expect(runs.find(({ harm }) => harm)?.story).toBeUndefined();
  expect(runs.filter(({ state }) => state.acknowledged.length > 0).length).toBeGreaterThan(150);
});

test("in storms in which the cache is edited too, every member ends with the declared one", () => {
  const options = { editsCache: true, faults: ["edit", "revert", "killPulumi", "crash"] };
  const runs = seeds(30).map((seed) => simulate(seed, options));
  expect(runs.find(({ harm }) => harm)?.story).toBeUndefined();
  expect(runs.filter(({ state }) => state.counts.setOptions).length).toBeGreaterThan(3);
});

test.each([false, true])(
  "restores in place leave a set wholly old or wholly restored (random steps: %s)",
  (isReckless) => {
    const runs = seeds(80).map((seed) => simulate(seed, { restores: true, isReckless }));
    expect(runs.find(({ harm }) => harm)?.story).toBeUndefined();
    expect(runs.filter(({ state }) => state.lastRestore).length).toBeGreaterThan(15);
  },
);

test("the gate alone keeps random steps from doing harm", () => {
  const runs = seeds(100).map((seed) => simulate(seed, { isReckless: true }));
  expect(runs.find(({ harm }) => harm)?.story).toBeUndefined();
});

test("the gate alone keeps a silent member that holds databases out of the set", () => {
  const options = { isReckless: true, faults: ["silence", "edit"], ownDataRate: 0.5 };
  const runs = seeds(100, 150).map((seed) => simulate(seed, options));
  expect(runs.find(({ harm }) => harm)?.story).toBeUndefined();
});

test("every guard of the gate is switched off below", () => {
  expect(SWITCHED_OFF.map(([name]) => name)).toEqual(expect.arrayContaining(Object.keys(GUARDS)));
});

test.each(SWITCHED_OFF.filter(([, { ambush }]) => ambush))("with %s on, its ambush does no harm", (_, options) => {
  const runs = seeds(50).map((seed) => simulate(seed, options));
  expect(runs.find(({ harm }) => harm)?.story).toBeUndefined();
});

test.each(SWITCHED_OFF)("with %s switched off, the simulation finds the harm", (without, options, kind) => {
  expect(seeds(3000).some((seed) => simulate(seed, { ...options, without }).harm?.kind === kind)).toBe(true);
});
