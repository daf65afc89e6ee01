// `replset renew` and `replset resync` leave to an update whatever only a reviewed plan may do.
import { afterAll, beforeAll, expect, test } from "vitest";
import { replsetOf } from "../support/backups";
import { LabSet, onNodes } from "../support/labSet";

let set;
beforeAll(async () => (set = await LabSet.declare({ tls: true })));
afterAll(() => set.remove());

const storedState = async () => (await set.secret("mongo-runtime"))["state.json"];
const store = (text) =>
  set.kubectl("patch", "secret", "mongo-runtime", "-p", JSON.stringify({ stringData: { "state.json": text } }));

async function expectRefusal(command, words) {
  const before = await storedState();
  const { code, text } = await replsetOf(set, ...command);
  expect(text).toContain(words);
  expect(code).not.toBe(0);
  expect(await storedState()).toBe(before);
}

test("both refuse during a first update", async () => {
  await set.stack.killUpdateAt(/mongo: 2\. /);
  await expectRefusal(["renew"], "the first update has not finished");
  await expectRefusal(["resync", "mongo-2"], "the first update has not finished");
  await set.stack.up();
});

test("renew refuses after a killed update", async () => {
  await set.edit({ annotations: { note: "new" } }).killUpdateAt(/mongo: 1\. restart/);
  await expectRefusal(["renew"], "the last update has not finished");
  await set.stack.up();
});

test("both refuse after an update that moved one member and failed at the next", async () => {
  const primary = await set.primary();
  const secondary = (primary + 1) % 3;
  const { volumeName } = (await set.get("pvc", `data-mongo-${primary}`)).spec;
  const reclaim = (persistentVolumeReclaimPolicy) =>
    set.kubectl("patch", "pv", volumeName, "-p", JSON.stringify({ spec: { persistentVolumeReclaimPolicy } }));
  await reclaim("Delete");
  const nodes = [1, 2, 3].with(secondary, 4).with(primary, secondary + 1);
  expect(await set.edit({ members: onNodes(...nodes) }).failToUpdate()).toContain("would delete volume");
  await reclaim("Retain");
  await expectRefusal(["renew"], "the last update has not finished");
  await expectRefusal(["resync", `mongo-${secondary}`], "a move is unfinished");
  await set.stack.up();
});

// The runtime Secret is edited to what time, a killed update or its own recovery would leave in it.
test.each([
  ["the certificate has expired", 31, (state) => state],
  ["a change of the key or of TLS is unfinished", 25, (state) => ({ ...state, stage: state.stage + 1 })],
  ["the key of the CA is lost", 25, (state) => ({ ...state, issuers: [{ ...state.issuers[0], key: undefined }] })],
])("renew refuses where %s", async (words, ageDays, change) => {
  const good = await storedState();
  await set.ageCertificate(ageDays);
  await store(JSON.stringify(change(JSON.parse(await storedState()))));
  await expectRefusal(["renew"], `nothing was renewed: ${words}`).finally(() => store(good));
});
