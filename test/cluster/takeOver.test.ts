import { expect, onTestFinished, test } from "vitest";
import { addAppByHand, deployByHand } from "../support/byHand";
import { apply } from "../support/cluster";
import { LabSet, onNodes } from "../support/labSet";
import { KEY } from "../support/mongod";

test("the members of a stack join a set that was made by hand, and then retire its members", async () => {
  const old = await LabSet.declare();
  const set = await LabSet.declare({
    members: onNodes(4),
    keyfile: { secretName: "old-key" },
    externalMembers: old.ordinals.map((ordinal) => ({ host: old.host(ordinal) })),
  });
  onTestFinished(() => Promise.all([old.remove(), set.remove()]));
  await deployByHand(old);
  await addAppByHand(old);
  const setId = await old.healthy();
  const { namespace } = set.spec;
  await apply(
    { apiVersion: "v1", kind: "Namespace", metadata: { name: namespace } },
    { apiVersion: "v1", kind: "Secret", metadata: { name: "old-key", namespace }, stringData: { keyfile: `${KEY}\n` } },
  );

  expect(await set.stack.up()).not.toMatch(/initiate the set/);
  await set.failingNoWrite(() => set.change({ externalMembers: undefined }));
  expect(await set.healthy()).toBe(setId);
  expect((await set.command(0, { count: "first" }, "shop")).n).toBe(1);
});
