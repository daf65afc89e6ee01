import { afterAll, beforeAll, expect, test } from "vitest";
import { LabSet, takenSteps } from "../support/labSet";

const sidecarThatRuns = (script) => [{ name: "agent", image: "localhost/pause:1", command: ["sh", "-c", script] }];
const restartsIn = (output) => takenSteps(output).filter((step) => step.startsWith("restart"));

let set, before;
beforeAll(async () => {
  set = await LabSet.deploy({
    members: [..."abc"].map((name, i) => ({ name, node: `node-${i + 1}` })),
    users: undefined,
  });
  before = await set.podUids();
});
afterAll(() => set.remove());

const untouched = async () => (await set.podUids()).filter((uid) => before.includes(uid));
const configMaps = async () => (await set.get("configmaps", "-l", "app.kubernetes.io/instance=mongo")).items;

test("a sidecar that crashes stops the restart at the first member", async () => {
  const output = await set
    .edit({ sidecars: sidecarThatRuns("sleep 4; exit 3"), mongod: { net: { maxIncomingConnections: 5000 } } })
    .fail("up", "--yes", "--skip-preview", "--continue-on-error");
  expect(output).toMatch(/the container agent of mongo-\w-0 exited with code 3/);
  // The three members have the same pod.
  expect(new Set(output.match(/mongo-\w: trying the new image/g)).size).toBe(1);
  expect(await untouched()).toHaveLength(2);
  expect(await configMaps()).toHaveLength(2);
});

test("taking the edit back restarts only that member", async () => {
  expect(restartsIn(await set.edit({ sidecars: undefined, mongod: undefined }).up())).toHaveLength(1);
  expect(await untouched()).toHaveLength(2);
  expect(await configMaps()).toHaveLength(1);
});

test("a sidecar that keeps running reaches every member", async () => {
  const steady = sidecarThatRuns("trap exit TERM; sleep inf & wait");
  expect(restartsIn(await set.edit({ sidecars: steady }).up())).toHaveLength(3);
});
