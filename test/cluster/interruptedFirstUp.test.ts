import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { replsetOf } from "../support/backups";
import { kubectl } from "../support/cluster";
import { LabSet, onNodes } from "../support/labSet";
import { longRows, longTest } from "../support/long";

let set;
beforeAll(async () => (set = await LabSet.declare()));
afterAll(() => set.remove());

test("every bad key is refused at once, before anything exists", async () => {
  const good = set.spec;
  const bad = {
    members: [{ node: "node-1", hidden: true, priority: 2 }, ...onNodes(2)],
    settings: { electionTimeoutMilis: 5000 },
    storage: { ...good.storage, size: "10GB" },
  };
  const output = await set.edit(bad).failToUpdate();
  expect(output).toContain("settings.electionTimeoutMilis: unknown key; did you mean electionTimeoutMillis?");
  expect(output).toContain("members[0].priority: a hidden member cannot have priority 2");
  expect(output).toContain('storage.size: "10GB" is not valid');
  expect(output).not.toMatch(/^\s+at /m);

  const unknownNode = await set.edit({ ...good, settings: undefined, members: onNodes(1, 2, 9) }).failToUpdate();
  expect(unknownNode).toContain("members[2].node: no node has the hostname label node-9");
  expect(await kubectl("get", "namespaces", "-o", "name")).not.toContain(good.namespace);
  set.edit(good);
});

longTest("a wrong image fails with its cause", async () => {
  await set.edit({ image: "localhost/no-such-image" }).killUpdateAt(/Groundwork \S+ created/);
  await set.stack.killUpdateAt(/PersistentVolume \S+ created/);
  expect(await set.stack.failToUpdate()).toMatch(/ErrImagePull|ImagePullBackOff/);
});

test("a first update that is killed at each stage is completed by the next", async () => {
  set.edit({ image: "localhost/mongod" });
  for (const stage of [
    // Only pods that got the wrong image need a restart.
    ...longRows(/mongo: \d+\. restart/),
    /mongo: \d+\. initiate the set/,
    /ReplicaSetConfig \S+ created/,
    /User \S+ created/,
  ]) {
    await set.stack.killUpdateAt(stage);
  }
  await set.stack.up();
  await set.healthy();
  expect(
    await appCommand(await set.uri(), { insert: "orders", documents: [{}], writeConcern: { w: 3 } }),
  ).toMatchObject({ n: 1 });
  await set.stack.preview("--expect-no-changes");
  // Pulumi keeps each interrupted create in the state, where it must not pass for an unfinished update.
  const renewal = await replsetOf(set, "renew");
  expect(renewal.code, renewal.text).toBe(0);
});
