// Sets that no update could reach or mend, and the way out of each.
import { renameSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { appCommand } from "../support/app";
import { deployByHand } from "../support/byHand";
import { eventually } from "../support/lab";
import { LabSet, labSpec, onNodes, previewedSteps, takenSteps } from "../support/labSet";
import { KEY } from "../support/mongod";
import { companyCertificate, putSecret } from "../support/ownSecrets";
import { RELEASES, installRelease, installToday } from "../support/release";
import { Stack } from "../support/stack";

test("two of three disks cannot be mounted, and the set is forced onto the third", async () => {
  const set = await LabSet.deploy({ members: [{ node: "node-1", priority: 2 }, ...onNodes(2, 3)] });
  onTestFinished(() => set.remove());
  await set.storeOrders(10);
  for (const ordinal of [1, 2]) renameSync(set.directory(ordinal), `${set.directory(ordinal)}.away`);
  await set.kubectl("delete", "pod", "mongo-1", "mongo-2", "--grace-period=1");

  const refusal = await eventually(() => set.stack.fail("preview"));
  expect(refusal).toMatch(/only 1 of 3 voters answer \(mongo-1 cannot start \(FailedMount/);
  const [, forceReconfig] = /forceReconfig: (\S+),/.exec(refusal);
  const output = await set.edit({ members: onNodes(1, 4), forceReconfig }).up();
  expect(takenSteps(output)[0]).toBe("force a config onto mongo-0, as its only voter");
  await set.healthy();
  expect(await appCommand(await set.uri(), { count: "orders" })).toMatchObject({ n: 10 });
});

test("a join with the wrong key offers no empty set, and the corrected key gets in", async () => {
  const old = await LabSet.declare({ members: onNodes(2) });
  const externalMembers = [{ host: old.host(0) }];
  const set = await LabSet.declare({ members: onNodes(4), keyfile: { secretName: "old-key" }, externalMembers });
  onTestFinished(() => Promise.all([old.remove(), set.remove()]));
  await deployByHand(old);
  await putSecret(set, "old-key", { keyfile: "theWrongKey" });
  expect(await set.stack.failToUpdate()).toMatch(/refuses the login.*whose data is not lost/);
  await putSecret(set, "old-key", { keyfile: KEY });
  await set.stack.up();
  expect((await old.onPrimary({ replSetGetStatus: 1 })).members.map(({ state }) => state)).toEqual([1, 2]);
});

const PROGRAM = `const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
new MongoReplicaSet("db", new (require("@pulumi/pulumi").Config)().requireObject("replicaSet"));`;

/** Release 0.2 takes a CA with no root, and retires the root. */
async function lockedOutSet(members) {
  const spec = labSpec({ members, tls: { secretName: "own", trustPreviousCa: false } });
  const set = new LabSet(await Stack.create(PROGRAM, (stack) => installRelease(stack, RELEASES[0.2])), spec);
  onTestFinished(() => set.remove());
  const { whole, rootless } = await companyCertificate(set);
  await putSecret(set, "own", whole);
  await set.stack.up();
  await set.storeOrders(10);
  await putSecret(set, "own", rootless);
  expect(await set.stack.failToUpdate()).toContain("unable to get issuer certificate");
  installToday(set.stack);
  set.appOptions = { ca: whole["ca.crt"] };
  return { set, whole };
}

test("a set that release 0.2 locked out takes the root with one rolling restart", async () => {
  const { set, whole } = await lockedOutSet(onNodes(1, 2, 3));
  const refusal = await set.stack.fail("preview");
  expect([refusal.includes("add the root"), refusal.includes("startEmpty")]).toEqual([true, false]);
  await putSecret(set, "own", whole);
  await set.failingNoWrite(async () => {
    const output = await set.stack.up();
    for (const steps of [previewedSteps(output), takenSteps(output)])
      expect(
        steps.filter((step) => step.startsWith("restart")),
        output,
      ).toHaveLength(3);
  });
  await set.stack.preview("--expect-no-changes");
});

test("a locked-out set whose member has restarted takes even another CA", async () => {
  const { set } = await lockedOutSet(onNodes(4));
  await set.kubectl("delete", "pod", "mongo-0");
  await putSecret(set, "own", (await companyCertificate(set)).whole);
  expect(await set.stack.up()).toContain("risk: no member can be verified, so all members restart at once");
  const { uri, "ca.crt": ca } = await set.secret("mongo-user-app");
  expect(await appCommand(uri, { count: "orders" }, { options: { ca } })).toMatchObject({ n: 10 });
});
