// One set, from release 0.1 on local disks to named members on a provisioner's volumes, and on from there.
import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { eventually } from "../support/lab";
import { LabSet, labSpec, previewedSteps, takenSteps } from "../support/labSet";
import { longTest } from "../support/long";
import { RELEASES, installRelease, installToday } from "../support/release";
import { Stack } from "../support/stack";

const PROGRAM = `const pulumi = require("@pulumi/pulumi");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
exports.uris = new MongoReplicaSet("db", new pulumi.Config().requireObject("replicaSet")).userConnectionStrings;`;
const [A, B, C, D, E] = [..."abcde"].map((name) => ({ name }));
const ARBITER = {
  name: "vote",
  arbiterOnly: true,
  resources: { limits: { memory: "400Mi" } },
  storage: { size: "500Mi" },
};
const APP = { db: "shop", roles: ["readWrite"] };

let set, srvUri;
beforeAll(async () => {
  set = new LabSet(await Stack.create(PROGRAM, (stack) => installRelease(stack, RELEASES["0.1"])), labSpec());
  await set.stack.up();
  await set.storeOrders(100);
  installToday(set.stack);
});
afterAll(() => set.remove());

const namesOf = async (kind) => (await set.get(kind)).items.map(({ metadata }) => metadata.name);

/** Under a writer. The steps are those previewed, and none of them lowers the fault tolerance. */
async function changeSafely(changes) {
  let output;
  await set.failingNoWrite(async () => (output = await set.edit(changes).up()));
  expect(takenSteps(output), output).toEqual(previewedSteps(output));
  expect(output).not.toContain("risk:");
  expect(takenSteps(output).filter((step) => step.startsWith("restart"))).toEqual([]);
  srvUri ??= await set.uri();
  expect(await set.uri()).toBe(srvUri);
  return output;
}

async function refusalOf(changes) {
  const before = set.spec;
  const refusal = await set.edit(changes).fail("preview");
  set.spec = before;
  set.edit({});
  return refusal;
}

test("three members on local disks move to three named members on a provisioner in one update", async () => {
  const directories = set.ordinals.map((ordinal) => set.directory(ordinal));
  const output = await changeSafely({
    members: [A, B, C],
    storage: { size: "2Gi", storageClassName: "lab-dynamic" },
    srv: true,
  });
  expect(output).toContain("an initial sync copies all the data to mongo-a-0, mongo-b-0, mongo-c-0");
  expect(output).toContain(`the data of mongo-1 stays in node-2:/mnt/disks/${set.spec.namespace}/mongo-1`);
  expect(output).toContain("no host of the old URI is left");
  expect(directories.filter((directory) => existsSync(`${directory}/WiredTiger`))).toEqual(directories);
  expect(await namesOf("statefulsets")).toEqual(["mongo-a", "mongo-b", "mongo-c"]);
  expect(srvUri).toMatch(/^mongodb\+srv:/);
  expect(await set.countOrders()).toBe(100);
});

test("a paused set has no pods, and resumes with its data", async () => {
  const setId = await set.healthy();
  await set.change({ paused: true });
  expect(await set.pods()).toEqual([]);
  await set.edit({ paused: undefined }).up();
  // A refresh shows a StatefulSet with an unready pod as changed.
  expect((await set.get("statefulsets")).items.map(({ status }) => status.readyReplicas)).toEqual([1, 1, 1]);
  expect([await set.healthy(), await set.countOrders()]).toEqual([setId, 100]);
});

longTest("the set gains a fourth member and a small arbiter, which the budget and the Service cover", async () => {
  await changeSafely({ members: [A, B, C, D, ARBITER], users: { app: APP, old: APP } });
  expect((await set.get("pvc", "data-mongo-vote-0")).status.capacity.storage).toBe("500Mi");
  expect((await set.get("pod", "mongo-vote-0")).spec.containers[0].resources.limits.memory).toBe("400Mi");
  await eventually(async () =>
    expect((await set.get("pdb", "mongo")).status).toMatchObject({ expectedPods: 5, disruptionsAllowed: 1 }),
  );
});

longTest("a middle member is replaced, and its volume stays", async () => {
  const output = await changeSafely({ members: [A, E, C, D, ARBITER] });
  expect(output).toContain(`the data of mongo-b-0 stays in claim ${set.spec.namespace}/data-mongo-b-0`);
  expect(await namesOf("pvc")).toContain("data-mongo-b-0");
  await set.edit({ members: set.spec.members.toReversed() }).preview("--expect-no-changes");
  const status = set.replset("status", "--json");
  await status.ended;
  expect(JSON.parse(status.stdout).members.map(({ health }) => health)).toEqual(Array(5).fill("healthy"));
});

longTest(
  "other storage under a name that stays, a volume that is too small, and another set's name are refused",
  async () => {
    const { members } = set.spec;
    const otherClass = members.map((member) =>
      member === A ? { ...A, storage: { storageClassName: "lab-fixed" } } : member,
    );
    const tiny = { name: "tiny", votes: 0, storage: { size: "100Mi" } };
    const documents = [{ noise: randomBytes(11e6) }];
    for (let i = 0; i < 10; i++) await set.onPrimary({ insert: "bulk", documents }, "shop");
    await set.onPrimary({ fsync: 1 });
    const refusal = await refusalOf({
      members: [...otherClass, tiny, { ...B, node: "node-1", storage: { local: { path: "/mnt/disks" } } }],
    });
    await set.onPrimary({ drop: "bulk" }, "shop");
    expect(refusal).toContain("give the member a a new name");
    expect(refusal).toMatch(/members.tiny.storage.size: 100Mi cannot hold the set's 1\d\d MiB/);
    expect(refusal).toContain("lies in another kind of storage, in the claims data-mongo-b-0");

    await set.kubectl("create", "secret", "generic", "mongo-west-runtime");
    expect(await refusalOf({ members: [...members, { name: "west" }] })).toContain("has another set called mongo-west");
  },
);

longTest("a paused set says what waits, and comes back as the same set with those changes", async () => {
  const [setId, secret] = [await set.healthy(), await set.secret("mongo-user-app")];
  const primary = set.pod(await set.primary());
  expect((await set.change({ paused: true })).at(-1)).toBe(`pause ${primary}`);
  expect(await set.pods()).toEqual([]);

  const output = await set
    .edit({ users: { app: APP, old: APP, late: APP }, settings: { chainingAllowed: false } })
    .up();
  expect(output).toContain("waits: settings.chainingAllowed true -> false");
  expect(output).toContain("user late@shop waits until the set is resumed");
  await set.stack.preview("--expect-no-changes");
  expect(await refusalOf({ members: [A, C, D] })).toContain("cannot leave or move while the set is paused");

  // The name b comes back, and meets its old volume.
  const claim = await set.get("pvc", "data-mongo-b-0");
  await set.edit({ paused: undefined, members: [A, B, C], users: { app: APP, late: APP } }).up();
  expect([await set.healthy(), await set.secret("mongo-user-app")]).toEqual([setId, secret]);
  expect((await set.get("pvc", "data-mongo-b-0")).metadata.uid).toBe(claim.metadata.uid);
  expect((await set.onPrimary({ usersInfo: 1 }, "shop")).users.map(({ user }) => user)).toEqual(["app", "late"]);
  expect(await appCommand(await set.uri("late"), { count: "orders" })).toMatchObject({ n: 100 });
});
