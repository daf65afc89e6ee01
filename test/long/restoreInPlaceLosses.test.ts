// A restore in place of a set that cannot serve, and the record that keeps it from being done twice.
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { confirmed, damagedSet, foldersOf, tokenIn } from "../support/inPlace";
import { eventually } from "../support/lab";
import { onNodes, takenSteps } from "../support/labSet";

let set, time, remove;
beforeAll(async () => ({ set, time, remove } = await damagedSet({ members: onNodes(1) })));
afterAll(() => remove());

const directories = () => [set.directory(0), set.directory(0, "node-4").replace(/mongo-0$/, "mongo-backup-0")];

/** Changes every member's directory while no mongod runs. */
async function onEveryDisk(change) {
  await set.kubectl("scale", "statefulsets", "--all", "--replicas=0");
  await eventually(async () => expect((await set.pods()).filter(({ spec }) => spec.hostname)).toEqual([]));
  directories().forEach(change);
  await set.kubectl("scale", "statefulsets", "--all", "--replicas=1");
}

const empty = (directory) =>
  readdirSync(directory).forEach((file) => rmSync(`${directory}/${file}`, { recursive: true }));

test("a time that the backups lack, and a token of another set, are refused in the preview", async () => {
  const early = await confirmed(set, { time: "2026-01-01T00:00:00Z" });
  expect(await early.fail("preview")).toMatch(/restoreInPlace: .*2026-01-01T00:00:00Z/);
  const copied = set.edit({ restoreInPlace: { time, confirm: "rabcdefghij" } });
  expect(await copied.failToUpdate()).toContain("its confirm is for another set or another source");
});

test("a set whose members have all crashed is restored, and the plan says that there is no undo", async () => {
  await onEveryDisk((directory) => writeFileSync(`${directory}/WiredTiger.wt`, "damaged"));
  const output = await (await confirmed(set, { time })).up();
  expect(output).toMatch(/risk: .*no second restore can undo this one/);
  expect([await set.countOrders(), foldersOf(set, 0, /^\.set-aside/).length]).toEqual([300, 1]);
});

test("the token of the set's own backups does not restore them as another set's", async () => {
  const { backup, restoreInPlace } = set.spec;
  const stack = set.edit({ backup: undefined, restoreInPlace: { ...restoreInPlace, storage: backup.storage } });
  const output = await stack.fail("preview").finally(() => set.edit({ backup, restoreInPlace }));
  expect(output).toContain("its confirm is for another set or another source");
});

test("after a destroy, the plan shows no second restore, and the update makes none", async () => {
  await set.stack.destroy();
  expect(await set.stack.up()).not.toContain("leaves the live set");
  expect(await set.countOrders()).toBe(300);
});

test("neither a lost state nor a deleted namespace restores again", async () => {
  await set.storeOrders(1);
  const state = JSON.parse(await set.stack.exportState());
  writeFileSync(
    set.stack.path("lost.json"),
    JSON.stringify({ ...state, deployment: { ...state.deployment, resources: [] } }),
  );
  await set.stack.succeed("stack", "import", "--file", "lost.json");
  expect([takenSteps(await set.stack.up()), await set.countOrders()]).toEqual([[], 301]);

  const keys = await set.get("secret", set.spec.backup.storage.s3.secretName);
  await set.deleteNamespace();
  await set.kubectl("create", "namespace", set.spec.namespace);
  writeFileSync(set.stack.path("keys.json"), JSON.stringify({ ...keys, metadata: { name: keys.metadata.name } }));
  await set.kubectl("create", "-f", set.stack.path("keys.json"));
  await set.stack.up("--refresh");
  expect(await set.countOrders()).toBe(301);
});

test("where every member is empty, the backups tell of the earlier restore, and a token repeats it once", async () => {
  await onEveryDisk(empty);
  const refusal = await set.stack.failToUpdate();
  expect(refusal).toContain("the set's backups say that this restore was done before");
  await set.edit({ restoreInPlace: { time, confirm: tokenIn(refusal) } }).up();
  await set.storeOrders(2);
  expect([takenSteps(await set.stack.up()), await set.countOrders()]).toEqual([[], 302]);
});
