// What Pulumi may not delete under a member, and what a destroy leaves. One member on a local disk, one on a claim.
import { existsSync, readdirSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { tokenFor } from "../../components/observe/earlierSet";
import { LabSet } from "../support/labSet";
import { longTest } from "../support/long";

const A = { name: "a", node: "node-1" };
const B = { name: "b", priority: 0, storage: { storageClassName: "lab-dynamic" } };

let set, declared, setId;
beforeAll(async () => {
  set = await LabSet.deploy({ members: [A, B], users: undefined });
  declared = set.spec;
  await set.storeOrders(10);
  setId = await set.healthy();
});
afterAll(() => set.remove());

/** By name, the uid of each object that the members run on and that is not being deleted. */
async function objects() {
  const { items } = await set.get("pods,statefulsets,configmaps,pv");
  const ours = items.filter(({ metadata, spec }) =>
    [metadata.namespace, spec?.claimRef?.namespace].includes(set.spec.namespace),
  );
  return Object.fromEntries(
    ours
      .filter(({ metadata }) => !metadata.deletionTimestamp && !metadata.name.includes("-directory-"))
      .map(({ metadata }) => [metadata.name, metadata.uid]),
  );
}

async function urnOf(type) {
  const { resources } = JSON.parse(await set.stack.exportState()).deployment;
  return resources.find((resource) => resource.type.endsWith(`:${type}`)).urn;
}

longTest("--replace of a StatefulSet or a volume is refused, and a --target that deletes nothing is not", async () => {
  const before = await objects();
  const statefulSet = await urnOf("StatefulSet");
  expect(await set.stack.fail("preview", "--replace", await urnOf("PersistentVolume"))).toContain("still in use");
  expect(await set.stack.fail("up", "--yes", "--skip-preview", "--replace", statefulSet)).toContain("still in use");
  await set.edit({ members: [A, { ...B, name: "d" }] }).up("--target", "**StatefulSet::*-member-a");
  expect(await objects()).toEqual(before);
});

test("after a failed replacement, --continue-on-error deletes nothing that the old members run on", async () => {
  const before = await objects();
  const output = await set
    .edit({
      members: [{ name: "c", node: "node-2" }],
      mongod: { net: { maxIncomingConnections: 5000 } },
      // The API server rejects the new StatefulSet, so the plan never begins.
      sidecars: [{ name: "agent", image: "localhost/pause:1", imagePullPolicy: "Sometimes" }],
    })
    .fail("up", "--yes", "--skip-preview", "--continue-on-error");
  set.edit({ members: declared.members, mongod: undefined, sidecars: undefined });
  expect(output).toContain("still in use by mongo-a-0, mongo-b-0");
  expect(await objects()).toMatchObject(before);
});

longTest("a destroy of one StatefulSet is refused", async () => {
  const before = await objects();
  const flags = ["--yes", "--skip-preview", "--target-dependents", "--target", await urnOf("StatefulSet")];
  expect(await set.stack.fail("destroy", ...flags)).toContain("or destroy the whole set");
  expect(await objects()).toMatchObject(before);
});

test("startEmpty is refused while the set runs with its data, and the refusal gives the steps", async () => {
  const refusal = await set.edit({ startEmpty: tokenFor(setId) }).fail("preview");
  set.edit({ startEmpty: undefined });
  expect(refusal).toContain("the set runs with its data; take startEmpty out; or, to give that data up, run pulumi");
});

test("a destroy stops the pods, and startEmpty then sets the data aside that they would find", async () => {
  await set.stack.destroy();
  expect(await set.pods()).toEqual([]);
  const [, startEmpty] = /startEmpty: (\w+)/.exec(await set.edit({ clusterDomain: "other.local" }).fail("preview"));

  const output = await set.edit({ clusterDomain: undefined, startEmpty }).up();
  expect(output).toContain("risk: apps get a new set");
  expect(await set.healthy()).not.toBe(setId);
  expect(await set.countOrders()).toBe(0);
  const folder = readdirSync(set.directory(0)).find((name) => name.startsWith(".set-aside-"));
  expect(existsSync(`${set.directory(0)}/${folder}/WiredTiger`)).toBe(true);
  await set.kubectl("exec", "mongo-b-0", "--", "test", "-e", `/data/db/${folder}/WiredTiger`);
  expect((await set.secret("mongo-runtime"))["set-aside"]).toBe("");
});
