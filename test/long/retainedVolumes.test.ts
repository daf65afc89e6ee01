// Three named members on a provisioner's volumes, of which one can be stale.
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { kubectl } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, previewedSteps, takenSteps } from "../support/labSet";

const [A, B, C] = [..."abc"].map((name) => ({ name }));

let set, setId;
beforeAll(async () => {
  set = await LabSet.deploy({ members: [A, B, C], storage: { size: "1Gi" }, tls: true });
  await set.storeOrders(10);
  setId = await set.healthy();
});
afterAll(() => set.remove());

const volumes = () => Promise.all(set.ordinals.map(set.volumeOf));
const marked = (names) => Object.fromEntries(names.map((name) => [name, setId]));

async function expectOrders(count) {
  expect(await set.healthy()).toBe(setId);
  const { uri, "ca.crt": ca } = await set.secret("mongo-user-app");
  await eventually(async () =>
    expect(await appCommand(uri, { count: "orders" }, { options: { ca } })).toMatchObject({ n: count }),
  );
}

test("a volume whose successor left no trace is bound only once the others have elected a primary", async () => {
  const [a, b, c] = await volumes();
  await set.deleteClaim(1);
  await set.healthy();
  await set.storeOrders(10);
  await set.deleteNamespace();

  const steps = [
    `bind mongo-a-0 to volume ${a}, mongo-c-0 to volume ${c} again`,
    `bind mongo-b-0 to volume ${b} again`,
  ];
  expect(previewedSteps(await set.stack.preview("--refresh"))).toEqual(steps);
  expect(takenSteps(await set.stack.up("--refresh"))).toEqual(steps);
  await expectOrders(20);
});

test("an update moves the mark to a member's new volume, and takes it off that of a member that leaves", async () => {
  const [a, b, c] = await volumes();
  await set.deleteClaim(1);
  await set.healthy();
  const steps = await set.change({ members: [A, B] });
  expect(steps).toContain("retain the volume of mongo-b-0");
  expect(await set.marks()).toEqual({ ...marked([a, await set.volumeOf(1)]), [b]: undefined, [c]: undefined });
  await set.change({ members: [A, B, C] });
  expect(await set.marks()).toEqual({ ...marked(await volumes()), [b]: undefined });
});

test("a paused set keeps its volumes through a deleted namespace, and two marks for one member are refused", async () => {
  const before = await volumes();
  const [older] = Object.entries(await set.marks()).find(([, id]) => id === undefined);
  await set.change({ paused: true });
  await set.deleteNamespace();
  await set.stack.up("--refresh");

  await kubectl("label", "pv", older, `mongodb-replica-set/set-id=${setId}`);
  expect(await set.edit({ paused: undefined }).fail("preview")).toContain(
    `volume ${before[1]} may lack writes that mongo-b-0 acknowledged: volume ${older} has served that member too`,
  );
  await kubectl("label", "pv", older, "mongodb-replica-set/set-id-");
  await set.stack.up();
  expect(await volumes()).toEqual(before);
  await expectOrders(20);
});
