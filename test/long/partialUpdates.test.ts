// Pulumi's flags that change only some of a set's children, and so go round its plan.
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { LabSet, takenSteps } from "../support/labSet";

const [A, B, C, D] = [..."abcd"].map((name, i) => ({ name, node: `node-${i + 1}` }));

let set;
beforeAll(async () => {
  set = await LabSet.deploy({ members: [A, B, C] });
  await set.storeOrders(10);
});
afterAll(() => set.remove());

async function urnsOf(type, pattern = /./) {
  const { resources } = JSON.parse(await set.stack.exportState()).deployment;
  return resources
    .filter((each) => each.type.endsWith(type) && pattern.test(each.outputs.metadata?.name ?? each.urn))
    .map(({ urn }) => urn);
}
const flags = (flag, urns) => urns.flatMap((urn) => [flag, urn]);

test("an update of only the StatefulSets restarts no member, and the next whole update does", async () => {
  const pods = await set.podUids();
  await set.failingNoWrite(async () => {
    await set.edit({ annotations: { note: "new" } }).up(...flags("--target", await urnsOf(":StatefulSet")));
    expect(await set.podUids()).toEqual(pods);
    expect(takenSteps(await set.stack.up()).filter((step) => step.startsWith("restart"))).toHaveLength(3);
  });
});

test("an update that leaves a new member and a new user out changes nothing, and the next whole update adds them", async () => {
  const pods = await set.podUids();
  await set.failingNoWrite(async () => {
    const stack = set.edit({ members: [A, D, C], users: { ...set.spec.users, more: set.spec.users.app } });
    await stack.up(...flags("--target", await urnsOf(":StatefulSet", /mongo-[ac]/)));
    expect(await set.podUids()).toEqual(pods);
    await stack.up();
  });
  expect((await set.pods()).map(({ metadata }) => metadata.name)).toEqual(["mongo-a-0", "mongo-c-0", "mongo-d-0"]);
});

test.each([
  ["the Service", ":Service"],
  ["an app's Secret", ":Secret"],
])("after a --replace of %s, the same set serves the app", async (_, type) => {
  const [id, uri] = [await set.healthy(), await set.uri()];
  await set.losingNoWrite(async () => set.stack.up(...flags("--replace", await urnsOf(type))));
  expect([await set.healthy(), await set.uri()]).toEqual([id, uri]);
  expect(await appCommand(uri, { count: "orders" })).toMatchObject({ n: 10 });
});

test("the Service is destroyed with all that depends on it, and the same set comes back", async () => {
  const id = await set.healthy();
  await set.stack.destroy("--target-dependents", ...flags("--target", await urnsOf(":Service")));
  await set.stack.up();
  expect([await set.healthy(), await set.countOrders()]).toEqual([id, 10]);
});
