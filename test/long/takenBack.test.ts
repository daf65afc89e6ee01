// Edits that are taken back, or that meet what an earlier edit has left.
import { readdirSync, rmSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { appCommand, startWriter } from "../support/app";
import { LabSet, takenSteps } from "../support/labSet";

const [A, B, C, D] = [..."abcd"].map((name, i) => ({ name, node: `node-${i + 1}` }));

async function deploy(changes) {
  const set = await LabSet.deploy(changes);
  onTestFinished(() => set.remove());
  await set.storeOrders(10);
  return set;
}

test("a replacement that is killed and taken back deletes no member while the set cannot be read", async () => {
  const set = await deploy({ members: [A] });
  const stack = set.edit({ members: [B] });
  await stack.run(["up", "--yes", "--skip-preview"], (text, kill) => takenSteps(text).length > 1 && kill());
  await Promise.all([A, B].map((member) => (set.edit({ members: [member] }), set.signalMongod(0, "SIGSTOP"))));

  expect(await set.edit({ members: [A] }).failToUpdate()).toContain("an earlier update did not finish");
  expect((await set.pods()).map(({ metadata }) => metadata.name)).toEqual(["mongo-a-0", "mongo-b-0"]);
  await Promise.all([B, A].map((member) => (set.edit({ members: [member] }), set.signalMongod(0, "SIGCONT"))));
  await set.stack.up();
  expect([(await set.pods()).length, await set.countOrders()]).toEqual([1, 10]);
});

test("a pause that was begun and taken back holds up no new password", async () => {
  const set = await deploy({ members: [A] });
  // As the first step of a pause leaves it, if the update is killed before any pod stops.
  const state = { ...JSON.parse((await set.secret("mongo-runtime"))["state.json"]), paused: true };
  const stringData = { "state.json": JSON.stringify(state) };
  await set.kubectl("patch", "secret", "mongo-runtime", "-p", JSON.stringify({ stringData }));

  await set.edit({ users: { app: { ...set.spec.users.app, passwordGeneration: 2 } } }).up();
  expect(await appCommand(await set.uri(), { count: "orders" })).toMatchObject({ n: 10 });
  await set.stack.preview("--expect-no-changes");
});

test("a member that left with no indexes has them when it comes back", async () => {
  const set = await deploy({ members: [A, { ...B, votes: 0, priority: 0, buildIndexes: false }] });
  await set.onPrimary({ createIndexes: "orders", indexes: [{ key: { n: 1 }, name: "n" }] }, "shop");
  await set.change({ members: [A] });
  expect(await set.change({ members: [A, B] })).toContain("set the data of mongo-b-0 aside");
  expect((await set.command(1, { listIndexes: "orders" }, "shop")).cursor.firstBatch).toHaveLength(2);
});

test("an option that cuts a running member off is taken back, and the error names the pod to delete", async () => {
  const set = await deploy({ members: [A, B, C] });
  const mongod = { security: { clusterIpSourceAllowlist: ["127.0.0.1", "192.0.2.0/24"] } };
  await set.failingNoWrite(async () => {
    await set.edit({ mongod, progressTimeoutSeconds: 30 }).failToUpdate();
    const [, pod] = /cut it off, delete the pod (\S+)/.exec(await set.edit({ mongod: undefined }).failToUpdate());
    await set.kubectl("delete", "pod", pod);
    await set.edit({ progressTimeoutSeconds: undefined }).up();
  });
});

test("startEmpty initiates a set whose arbiter has outlived both data members", async () => {
  const set = await deploy({ members: [A, B, { ...C, arbiterOnly: true }] });
  await set.stack.destroy();
  for (const ordinal of [0, 1])
    for (const file of readdirSync(set.directory(ordinal)))
      rmSync(`${set.directory(ordinal)}/${file}`, { recursive: true });
  const [, startEmpty] = /startEmpty: (\w+)/.exec(await set.edit({ progressTimeoutSeconds: 60 }).failToUpdate());
  expect(await set.edit({ startEmpty }).up()).toContain("set the data of mongo-c-0 aside");
  await set.healthy();
  expect(await set.countOrders()).toBe(0);
});

test("after a destroy, new names for a majority are told where the data lies, and the old names bring it back", async () => {
  const set = await deploy({ members: [A, B, C] });
  await set.stack.destroy();
  const refusal = await set.edit({ members: [A, D, { ...C, name: "e" }] }).failToUpdate();
  expect(refusal).toMatch(/declare mongo-b-0, mongo-c-0 again, since the set's data lies in .*node-2:\S+mongo-b-0/);
  await set.edit({ members: [A, B, C] }).up();
  expect(await set.countOrders()).toBe(10);
});

test("a downgrade that MongoDB does not support is refused in a pause and after a destroy too", async () => {
  const set = await deploy({ members: [A], version: "7.0.34" });
  await set.change({ version: "8.0.23" });
  await set.change({ paused: true });
  const refusal = "does not support a downgrade from 8.0 to 7.0";
  expect(await set.edit({ version: "7.0.34" }).fail("preview")).toContain(refusal);
  await set.stack.destroy();
  expect(await set.edit({ paused: undefined }).fail("preview")).toContain(refusal);
});

test("requireTLS is taken back before a member has it, and no write without TLS fails", async () => {
  const set = await deploy({ members: [A, B, C], tls: { mode: "preferTLS" } });
  const plain = (await set.uri()).replace("tls=true", "tls=false");
  // The second step is announced once the first is done, and before its member stops.
  await set.edit({ tls: true }).killUpdateAt(/: 2\. restart/);
  const writer = await startWriter(plain);
  onTestFinished(writer.kill);
  const steps = takenSteps(await set.edit({ tls: { mode: "preferTLS" } }).up());
  expect([steps[0], (await writer.stop()).failures]).toEqual(["TLS requireTLS -> preferTLS", []]);
});
