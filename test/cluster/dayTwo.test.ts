import { existsSync, readdirSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { run } from "../support/cluster";
import { ROOT, eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { longRows, longTest } from "../support/long";
import { runProvidersAsOperator } from "../support/operator";

let set, statefulSetUid;

// Every change in this file also proves that the operate Role is enough.
beforeAll(async () => {
  set = await LabSet.deploy({
    rbac: { operators: [{ kind: "ServiceAccount", name: "operator" }], observers: [{ kind: "User", name: "watcher" }] },
  });
  statefulSetUid = (await set.get("statefulset", "mongo")).metadata.uid;
  await runProvidersAsOperator(set);
});
afterAll(() => set.remove());

const term = async () => (await set.onPrimary({ replSetGetStatus: 1 })).term;

test("a change of mongod.conf restarts one member at a time, with one election", async () => {
  const before = await term();
  await set.failingNoWrite(async () => {
    const steps = await set.change({ mongod: { net: { maxIncomingConnections: "5000" } } });
    expect(steps).toEqual(["restart mongo-1", "restart mongo-2", "step down mongo-0 for mongo-1", "restart mongo-0"]);
  });
  expect(await term()).toBe(before + 1);
  for (const ordinal of set.ordinals)
    expect((await set.command(ordinal, { getCmdLineOpts: 1 })).parsed.net.maxIncomingConnections).toBe(5000);
  expect(existsSync(set.stack.path("ran-as-operator"))).toBe(true);
});

longTest("the lowest limit on connections that the preview accepts lets a restart through", async () => {
  for (const maxIncomingConnections of [36, 5000])
    await set.failingNoWrite(() => set.change({ mongod: { net: { maxIncomingConnections } } }));
});

describe("live options", () => {
  const atStart = { net: { maxIncomingConnections: 5000 } };
  const mongod = {
    ...atStart,
    operationProfiling: { slowOpThresholdMs: 75 },
    setParameter: { cursorTimeoutMillis: 5000 },
    storage: { wiredTiger: { engineConfig: { cacheSizeGB: 0.5 } } },
  };
  const valuesOn = async (ordinal) => [
    (await set.command(ordinal, { profile: -1 })).slowms,
    (await set.command(ordinal, { getParameter: 1, cursorTimeoutMillis: 1 })).cursorTimeoutMillis,
    (await set.command(ordinal, { serverStatus: 1 })).wiredTiger.cache["maximum bytes configured"] / 2 ** 30,
  ];
  const expectEverywhere = async (values) => {
    for (const ordinal of set.ordinals) expect(await valuesOn(ordinal)).toEqual(values);
  };

  test("are set with no restart and no election, the primary last", async () => {
    const before = [await term(), await set.podUids()];
    const steps = await set.change({ mongod });
    expect(steps).toEqual(Array(3).fill(expect.stringMatching(/^set .*slowOpThresholdMs to 75, /)));
    expect(steps.at(-1)).toContain(`on ${set.pod(await set.primary())}`);
    await expectEverywhere([75, 5000, 0.5]);
    expect([await term(), await set.podUids()]).toEqual(before);
  });

  test("outlast a restart of the container, and a change by hand is drift", async () => {
    const processOf = async () => String((await set.pool.hello(set.host(2))).topologyVersion.processId);
    const before = await processOf();
    await set.signalMongod(2, "SIGTERM");
    await set.command(0, { profile: -1, slowms: 5 });
    await eventually(async () => expect(await processOf()).not.toBe(before));
    await set.healthy();
    expect(await set.change({})).toEqual(["set operationProfiling.slowOpThresholdMs to 75 on mongo-0"]);
    await expectEverywhere([75, 5000, 0.5]);
  });

  test("return to their defaults when they are taken out", async () => {
    expect(await set.change({ mongod: atStart })).toHaveLength(3);
    await expectEverywhere([100, 600_000, 0.25]);
  });

  test("stop at the first member that a value cuts off, and the revert says how to get it back", async () => {
    const setParameter = { ingressRequestAdmissionRatePerSec: 1, ingressRequestAdmissionBurstCapacitySecs: 1 };
    const first = set.pod((await set.primary()) === 0 ? 1 : 0);
    await set.failingNoWrite(async () => {
      const failure = await set.edit({ mongod: { ...atStart, setParameter } }).failToUpdate();
      expect(failure).toContain(`the options go to no further member while ${first} `);
      expect(await set.edit({ mongod: atStart }).failToUpdate()).toContain(`cut it off, delete the pod ${first} once`);
      await set.kubectl("delete", "pod", first);
      await set.healthy();
      expect(await set.change({})).toEqual([]);
    });
  });

  longTest("the largest cache that a limit allows can be filled", async () => {
    await set.change({ mongod: { ...atStart, "storage.wiredTiger.engineConfig.cacheSizeGB": 0.6 } });
    const restarts = async () => (await set.pods()).map(({ status }) => status.containerStatuses[0].restartCount);
    const before = await restarts();
    for (let megabytes = 0; megabytes < 1200; megabytes += 10) {
      const documents = Array.from({ length: 100 }, () => ({ text: "x".repeat(100_000) }));
      await set.onPrimary({ insert: "large", documents, writeConcern: { w: 3 } }, "shop");
    }
    expect(await restarts()).toEqual(before);
    await set.onPrimary({ drop: "large" }, "shop");
    await set.change({ mongod: atStart });
  });

  longTest("stop at the first member with a value that mongod refuses, and the revert restarts none", async () => {
    const pods = await set.podUids();
    const bad = { ...atStart, setParameter: { scramIterationCount: 10 } };
    const first = set.pod((await set.primary()) === 0 ? 1 : 0);
    expect(await set.edit({ mongod: bad }).failToUpdate()).toMatch(
      `could not set setParameter.scramIterationCount to 10 on ${first}`,
    );
    expect(await set.change({ mongod: atStart })).toEqual([
      `set setParameter.scramIterationCount to its default on ${first}`,
    ]);
    expect(await set.podUids()).toEqual(pods);
  });
});

test("the oplog and the size of local volumes change with no restart", async () => {
  const pods = await set.podUids();
  await set.failingNoWrite(() =>
    set.change({ oplog: { sizeMB: 1200, minRetentionHours: 1.5 }, storage: { ...set.spec.storage, size: "3Gi" } }),
  );
  for (const ordinal of set.ordinals) {
    expect((await set.command(ordinal, { collStats: "oplog.rs" }, "local")).maxSize).toBe(1200 * 2 ** 20);
    expect((await set.command(ordinal, { serverStatus: 1 })).oplogTruncation.oplogMinRetentionHours).toBe(1.5);
  }
  expect(await set.podUids()).toEqual(pods);
});

test("the set grows and shrinks", async () => {
  await set.failingNoWrite(async () => {
    expect(await set.change({ members: onNodes(1, 2, 3, 4, 4) })).toEqual([
      "start mongo-3, mongo-4",
      "add mongo-3, mongo-4 without votes",
      "give mongo-3 its vote",
      "give mongo-4 its vote",
      "mongo-3, mongo-4: priority 0 -> 1",
    ]);
    expect(await set.change({ members: onNodes(1, 2, 3) })).toEqual([
      "remove mongo-3",
      "remove mongo-4",
      "stop mongo-3, mongo-4",
    ]);
    expect(await set.pods()).toHaveLength(3);
    expect(existsSync(`${set.directory(3, "node-4")}/WiredTiger`)).toBe(true);
  });
});

longTest("a member returns to its old directory, becomes an arbiter on an emptied one, and leaves", async () => {
  await set.failingNoWrite(async () => {
    await set.change({ members: [...onNodes(1, 2, 3), { node: "node-4", votes: 0 }] });
    const steps = await set.change({ members: [...onNodes(1, 2, 3), { node: "node-4", arbiterOnly: true }] });
    expect(steps).toEqual(["remove mongo-3", "set the data of mongo-3 aside", "add mongo-3 as an arbiter"]);
    await set.kubectl("wait", "--for=condition=Ready", "--timeout=60s", "pod/mongo-3");
    const mongod = { ...set.spec.mongod, systemLog: { component: { ftdc: { verbosity: 1 } } } };
    expect((await set.change({ mongod })).filter((step) => !step.startsWith("set "))).toEqual(["restart mongo-3"]);
    await set.change({ members: onNodes(1, 2, 3) });
  });
});

longTest("the primary moves to another node, and its old directory stays", async () => {
  expect(await set.primary()).toBe(1);
  await set.failingNoWrite(async () => {
    expect(await set.change({ members: onNodes(1, 4, 3) })).toEqual([
      "step down mongo-1 for mongo-0",
      "remove mongo-1",
      "move mongo-1 to its new volume",
      "add mongo-1 without votes",
      "give mongo-1 its vote",
      "mongo-1: priority 0 -> 1",
    ]);
  });
  expect((await set.pods()).map((pod) => pod.spec.nodeName)).toEqual(["node-1", "node-4", "node-3"]);
  expect(existsSync(`${set.directory(1, "node-2")}/WiredTiger`)).toBe(true);
});

longTest("replset resync sets a member's data aside and syncs it afresh", async () => {
  const resync = `cd '${set.stack.directory}' && node '${ROOT}/dist/cli/main.js' resync mongo-2 --stack test`;
  await set.failingNoWrite(() => run("sh", ["-c", resync], { env: set.stack.env }));
  const folders = readdirSync(set.directory(2)).filter((name) => name.startsWith(".set-aside-"));
  expect(folders.map((folder) => existsSync(`${set.directory(2)}/${folder}/WiredTiger`))).toEqual([true]);
  await set.stack.preview("--expect-no-changes");
});

longTest("declared query settings reach every member, and go when they are taken out", async () => {
  const find = (ordinal) =>
    set.command(ordinal, { find: "orders", filter: { size: "xl" }, $readPreference: { mode: "nearest" } }, "shop");
  await set.change({
    querySettings: [{ db: "shop", query: "{ find: 'orders', filter: { size: 'm' } }", reject: true }],
  });
  for (const ordinal of set.ordinals) await eventually(() => expect(find(ordinal)).rejects.toThrow("rejected"));
  await set.stack.preview("--refresh", "--expect-no-changes");
  await set.change({ querySettings: undefined });
  await expect(find(0)).resolves.toMatchObject({ ok: 1 });
});

// The operate Role cannot create a pod, so no scratch pod catches these.
test.each([
  [
    "a value that only mongod can judge",
    // An unchecked option is never live.
    { mongod: { setParameter: { scramIterationCount: 10 } }, uncheckedMongodOptions: ["setParameter"] },
    /Bad value for parameter "scramIterationCount"/,
  ],
  ...longRows(
    ["an image that cannot be pulled", { image: "localhost/no-such-image" }, /ErrImagePull|ImagePullBackOff/],
    ["a pod that cannot be scheduled", { resources: { requests: { cpu: 500 } } }, /Insufficient cpu/],
  ),
])("%s stops at the first member, and the revert repairs it", async (_, change, cause) => {
  const [good, pods, outputs] = [set.spec, await set.podUids(), await set.stack.outputs()];
  // Restarts follow the order of the live config, in which a member that has joined again comes last.
  const { hosts, primary } = await set.onPrimary({ hello: 1 });
  const first = set.ordinals.map(set.host).indexOf(hosts.find((host) => host !== primary));
  await set.failingNoWrite(async () => {
    const output = await set.edit(change).failToUpdate();
    expect(output).toMatch(/without a trial in a scratch pod: .*cannot create resource "pods"/);
    expect(output).toMatch(cause);
    expect(await set.stack.outputs()).toEqual(outputs);
    expect(await set.change(good)).toEqual([`restart mongo-${first}`]);
  });
  const kept = (await set.podUids()).map((uid, ordinal) => uid === pods[ordinal]);
  expect(kept).toEqual(set.ordinals.map((ordinal) => ordinal !== first));
});

test("the StatefulSet was never replaced, and the observe Role reads pods but no Secret", async () => {
  expect((await set.get("statefulset", "mongo")).metadata.uid).toBe(statefulSetUid);
  expect(await set.kubectl("--as=watcher", "logs", "mongo-0", "--tail=1")).not.toBe("");
  await expect(set.kubectl("--as=watcher", "get", "secret", "mongo-runtime")).rejects.toThrow(/Forbidden/);
  const operator = `--as=system:serviceaccount:${set.spec.namespace}:operator`;
  await expect(set.kubectl(operator, "get", "secret", "mongo-user-app")).rejects.toThrow(/Forbidden/);
});
