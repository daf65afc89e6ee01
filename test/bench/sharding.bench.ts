// Sets of one member, because two cores cannot carry fifteen.
import { afterAll, beforeAll, test } from "vitest";
import { LabSet } from "../support/labSet";
import { report, rounds, seconds } from "./figures";

const sets = [];
beforeAll(async () => {
  for (const sharding of [undefined, { routers: 1 }, { routers: 1, shards: { two: {}, three: {}, four: {} } }])
    sets.push(await LabSet.deploy({ members: 1, storage: { size: "1Gi" }, sharding }));
});
afterAll(() => Promise.all(sets.map((set) => set.remove())));

test("preview of four shards", async () => {
  const [plain, , four] = sets.map((set) => () => seconds(() => set.stack.preview("--expect-no-changes")));
  const [ours, baseline] = await rounds(four, plain);
  report("preview of four shards, against one set", "s", ours, 1.5, baseline);
});

test("restart of four shards", async () => {
  const [, one, four] = sets.map(
    (set) => (round) => seconds(() => set.edit({ annotations: { round: `${round}` } }).up()),
  );
  const [ours, baseline] = await rounds(four, one);
  report("restart of four shards, against one", "s", ours, 2, baseline);
});
