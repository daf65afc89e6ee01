// One member on a provisioner's volume, which outlives whatever is deleted around it.
import { readFileSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { appCommand } from "../support/app";
import { get, kubectl } from "../support/cluster";
import { eventually, labEnv } from "../support/lab";
import { LabSet, previewedSteps, takenSteps } from "../support/labSet";
import { longTest } from "../support/long";

let set, setId, volume;
beforeAll(async () => {
  set = await LabSet.declare({ members: 1, storage: { size: "1Gi" } });
  const output = await set.stack.up();
  expect(takenSteps(output)).toEqual(previewedSteps(output));
  expect(takenSteps(output)).toContain("retain the volume of mongo-0");
  await set.storeOrders(10);
  [setId, volume] = [await set.healthy(), await set.volumeOf(0)];
});
afterAll(() => set.remove());

const tokenIn = (refusal) => /startEmpty: (\w+)/.exec(refusal)[1];

async function expectReturn(output) {
  expect(takenSteps(output), output).toEqual([`bind mongo-0 to volume ${volume} again`]);
  expect([await set.healthy(), await set.volumeOf(0), await set.marks()]).toEqual([setId, volume, { [volume]: setId }]);
  await eventually(async () => expect(await appCommand(await set.uri(), { count: "orders" })).toMatchObject({ n: 10 }));
}

test("after a deleted namespace, a plain update asks for a refresh, which brings the set back with its data", async () => {
  await set.deleteNamespace();
  expect(await set.stack.failToUpdate()).toContain("run pulumi up --refresh");
  const output = await set.stack.up("--refresh");
  expect(previewedSteps(output)).toEqual(takenSteps(output));
  await expectReturn(output);
});

longTest("a claim that was deleted, and made again on an empty volume, gives way to the marked volume", async () => {
  await set.deleteClaim(0);
  await eventually(async () => expect((await set.pool.hello(set.host(0))).isreplicaset).toBe(true));
  const output = await set.stack.up();
  expect(previewedSteps(output)).toEqual(takenSteps(output));
  await expectReturn(output);
});

longTest("after a destroy and a deleted namespace, the marks alone tell where the data lies", async () => {
  await set.stack.destroy();
  await set.deleteNamespace();
  expect(await set.edit({ members: [{ name: "a" }] }).fail("preview")).toContain(
    `mongo-0 in volume ${volume} of the deleted claim`,
  );
  expect(previewedSteps(await set.edit({ members: 1 }).preview())).toEqual([`bind mongo-0 to volume ${volume} again`]);
  await expectReturn(await set.stack.up());
});

longTest("startEmpty leaves the old volume retained, and moves the mark to the new one", async () => {
  await set.stack.destroy();
  await set.kubectl("delete", "pvc", "--all");
  const startEmpty = tokenIn(await set.edit({ members: [{ name: "a" }] }).fail("preview"));
  expect(await set.edit({ members: 1, startEmpty }).up()).toContain("risk: apps get a new set");
  expect(await set.marks()).toEqual({ [volume]: undefined, [await set.volumeOf(0)]: await set.healthy() });
  expect(await set.countOrders()).toBe(0);
});

longTest("retain: false gives the volume its policy back, as a risk", async () => {
  const output = await set.edit({ startEmpty: undefined, storage: { size: "1Gi", retain: false } }).up();
  expect(takenSteps(output)).toEqual(["give the volume of mongo-0 its class's reclaim policy again"]);
  expect(output).toContain("risk: from now on, deleting the namespace or a claim can delete the data");
  expect((await get("pv", await set.volumeOf(0))).spec.persistentVolumeReclaimPolicy).toBe("Delete");
});

longTest("without the right to volumes, the update goes on, and the plan and doctor say what is at stake", async () => {
  const { namespace: name } = set.spec;
  await set.kubectl("create", "rolebinding", name, "--clusterrole=cluster-admin", `--user=${name}`);
  const kubeconfig = JSON.parse(readFileSync(labEnv.KUBECONFIG, "utf8"));
  kubeconfig.users[0].user.as = name;
  writeFileSync(set.stack.path("kubeconfig"), JSON.stringify(kubeconfig));
  set.stack.env.KUBECONFIG = set.stack.path("kubeconfig");
  onTestFinished(() => void (set.stack.env.KUBECONFIG = labEnv.KUBECONFIG));

  const output = await set.edit({ storage: { size: "1Gi" } }).up();
  expect(output).toContain("warning: deleting the namespace or a claim can delete the data of mongo-0");
  expect(takenSteps(output)).toEqual([]);
  const doctor = set.replset("doctor");
  await doctor.ended;
  expect(doctor.stdout).toContain("Deleting the namespace or a claim can delete the data");
});

longTest("a volume that was not retained goes with its claim, and no refusal names that claim", async () => {
  const latest = await set.volumeOf(0);
  await set.deleteClaim(0);
  await kubectl("wait", "--for=delete", "pv", latest);
  await eventually(async () => expect((await set.pool.hello(set.host(0))).isreplicaset).toBe(true));
  const refusal = await set.stack.fail("preview");
  expect(refusal).toContain("the set ran before, but now every member is empty");
  expect(refusal).not.toContain("data-mongo-0");
  expect((await get("pv", volume)).spec.persistentVolumeReclaimPolicy).toBe("Retain");
});
