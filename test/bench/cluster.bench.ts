import { appendFileSync } from "node:fs";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { kubectl, lab } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet } from "../support/labSet";
import { Stack } from "../support/stack";
import { addAppByHand, deployByHand, restartByHand } from "../support/byHand";
import { ROUNDS, column, report, rounds, seconds } from "./figures";

const ONE_CONFIG_MAP = `const k8s = require("@pulumi/kubernetes"); new k8s.core.v1.ConfigMap("one", { metadata: { namespace: "default" } });`;

let sets;

/** A set of ours, one made by hand, and one made by hand and tuned. They are made when first needed. */
async function runningSets() {
  if (sets === undefined) {
    sets = await Promise.all([LabSet.deploy(), LabSet.declare(), LabSet.declare()]);
    await Promise.all(
      sets.slice(1).map((set, i) => deployByHand(set, { isTuned: i === 1 }).then(() => addAppByHand(set))),
    );
  }
  return sets;
}
afterAll(() => Promise.all((sets ?? []).map((set) => set.remove())));

async function timeRestart(set, restart) {
  let time;
  const { longestPauseMs } = await set.losingNoWrite(
    async () => (time = await seconds(() => restart().then(() => set.healthy()))),
  );
  return { time, pause: longestPauseMs / 1000 };
}

let restarts = 0;
const restartOurs = (set) => timeRestart(set, () => set.edit({ annotations: { restart: String(++restarts) } }).up());
const restartTheirs = (set) => timeRestart(set, () => restartByHand(set));

function reportBoth(measure, [ours, byDefault, tuned], limit) {
  report(`${measure}, against the default`, "s", ours, undefined, byDefault);
  report(`${measure}, against the tuned`, "s", ours, limit, tuned);
}

test("first write", async () => {
  const fromNothing = (deploy) => async () => {
    const set = await LabSet.declare({ users: undefined });
    const time = await seconds(() => deploy(set));
    await set.remove();
    await eventually(async () => {
      if (await kubectl("get", "pods", "-n", set.spec.namespace, "-o", "name")) throw new Error("its pods still run");
    });
    return time;
  };
  const times = await rounds(
    fromNothing((set) => set.stack.up()),
    fromNothing(deployByHand),
    fromNothing((set) => deployByHand(set, { isTuned: true })),
  );
  reportBoth("nothing to the first majority write", times, 2.5);
});

test("preview", async () => {
  const [set] = await runningSets();
  const small = await Stack.create(ONE_CONFIG_MAP);
  await small.up();
  const [ours, baseline] = await rounds(
    () => seconds(() => set.stack.preview("--expect-no-changes")),
    () => seconds(small.preview),
  );
  report("preview with no change", "s", ours, 1.8, baseline);
  await small.destroy();
  small.remove();
});

test("probe", async () => {
  const [set] = await runningSets();
  const PROBES = 100;
  const script = `TIMEFORMAT='%U %S'; { time for ((i = 0; i < ${PROBES}; i++)); do bash /etc/mongod/ready.sh; done; } 2>&1`;
  const [cpu] = await rounds(async () => {
    const [user, system] = (await set.kubectl("exec", "mongo-0", "--", "bash", "-c", script)).split(" ").map(Number);
    return (1000 * (user + system)) / PROBES;
  });
  report("CPU of a readiness probe", "ms", cpu, 20);
  const containers = (await set.get("pods", "--field-selector=status.phase=Running")).items.flatMap(
    (pod) => pod.spec.containers,
  );
  report("running containers besides mongod", "", [containers.filter(({ name }) => name !== "mongod").length], 0);
});

test("restart with no DNS cache", async () => {
  const [set, ...byHand] = await runningSets();
  const results = await rounds(() => restartOurs(set), ...byHand.map((other) => () => restartTheirs(other)));
  reportBoth(
    "restart of all members",
    results.map((each) => column(each, "time")),
  );
  reportBoth(
    "longest pause, no DNS cache",
    results.map((each) => column(each, "pause")),
    0.5,
  );
});

/** Each change keeps the other options, so that a live one brings no restart with it. */
const changeOption = (set, name, value) => set.edit({ mongod: { ...set.spec.mongod, [name]: value } }).up();
const restartForOption = (set) => changeOption(set, "net.maxIncomingConnections", 5000 + ++restarts);

/** Pulumi prints each line as it comes, and again at the end. */
const debugLines = (log, topics) => [...new Set(log.match(new RegExp(`debug \\S+ (${topics}) .*\\S`, "g")))];

test("options", async () => {
  const [set, , tuned] = await runningSets();
  const standing = async () => [(await set.onPrimary({ replSetGetStatus: 1 })).term, await set.podUids()];
  const [live, restarted, baseline] = await rounds(
    async (round) => {
      const before = await standing();
      const result = await timeRestart(set, () =>
        changeOption(set, "operationProfiling.slowOpThresholdMs", 50 + round),
      );
      expect(await standing()).toEqual(before);
      return result;
    },
    () => timeRestart(set, () => restartForOption(set)),
    () => restartTheirs(tuned),
  );
  const times = column(baseline, "time");
  report("a live option, against the tuned restart", "s", column(live, "time"), 0.6, times);
  report("an option that needs a restart, against the tuned", "s", column(restarted, "time"), 1.8, times);
});

test("twenty restarts", async () => {
  const [set] = await runningSets();
  set.stack.env.REPLSET_DEBUG = "1";
  onTestFinished(() => void delete set.stack.env.REPLSET_DEBUG);
  const runs = [];
  while (runs.length < Number(process.env.BENCH_RESTARTS ?? 20)) {
    let log;
    const result = await timeRestart(set, async () => (log = await restartForOption(set)));
    runs.push({ ...result, requests: debugLines(log, "kubernetes|mongodb").length, log });
  }
  report("restarts in a row", "s", column(runs, "time"));
  report("longest pause in each", "s", column(runs, "pause"));
  report("requests to members and the API in each", "", column(runs, "requests"), 600);
  const [slowest] = runs.toSorted((a, b) => b.time - a.time);
  appendFileSync(1, `The slowest:\n${debugLines(slowest.log, "step").join("\n")}\n`);
});

test("restart with a DNS cache", async () => {
  const [set, ...byHand] = await runningSets();
  await lab("dns-cache", 30);
  try {
    // All at once: they spend nearly all their time waiting for DNS.
    const results = [];
    while (results.length < ROUNDS) results.push(await Promise.all([restartOurs(set), ...byHand.map(restartTheirs)]));
    reportBoth(
      "longest pause, 30 s DNS cache",
      [0, 1, 2].map((i) => column(column(results, i), "pause")),
      0.1,
    );
  } finally {
    await lab("dns-cache", 0);
  }
});
