import { afterAll, test } from "vitest";
import { kubectl, lab } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet } from "../support/labSet";
import { Stack } from "../support/stack";
import { addAppByHand, deployByHand, restartByHand } from "../support/byHand";
import { ROUNDS, report, rounds, seconds } from "./figures";

const ONE_CONFIG_MAP = `const k8s = require("@pulumi/kubernetes"); new k8s.core.v1.ConfigMap("one", { metadata: { namespace: "default" } });`;

let pair;

/** A set of ours and one made by hand, made when first needed. */
async function runningPair() {
  if (pair === undefined) {
    pair = [await LabSet.deploy(), await LabSet.declare()];
    await deployByHand(pair[1]);
    await addAppByHand(pair[1]);
  }
  return pair;
}
afterAll(() => Promise.all((pair ?? []).map((set) => set.remove())));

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
const column = (results, key) => results.map((result) => result[key]);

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
  const [ours, byHand] = await rounds(
    fromNothing((set) => set.stack.up()),
    fromNothing(deployByHand),
  );
  report("nothing to the first majority write", "s", ours, 1, byHand);
});

test("preview", async () => {
  const [set] = await runningPair();
  const small = await Stack.create(ONE_CONFIG_MAP);
  await small.up();
  const [ours, baseline] = await rounds(
    () => seconds(() => set.stack.preview("--expect-no-changes")),
    () => seconds(small.preview),
  );
  report("preview with no change", "s", ours, 2, baseline);
  await small.destroy();
  small.remove();
});

test("probe", async () => {
  const [set] = await runningPair();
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
  const [set, byHand] = await runningPair();
  const [ours, theirs] = await rounds(
    () => restartOurs(set),
    () => restartTheirs(byHand),
  );
  report("restart of all members", "s", column(ours, "time"), 0.5, column(theirs, "time"));
  report("longest pause, no DNS cache", "s", column(ours, "pause"), 1, column(theirs, "pause"));
});

test("restart with a DNS cache", async () => {
  const [set, byHand] = await runningPair();
  await lab("dns-cache", 30);
  try {
    // Both at once: they spend nearly all their time waiting for DNS.
    const results = [];
    while (results.length < ROUNDS) results.push(await Promise.all([restartOurs(set), restartTheirs(byHand)]));
    report(
      "longest pause, 30 s DNS cache",
      "s",
      column(column(results, 0), "pause"),
      0.1,
      column(column(results, 1), "pause"),
    );
  } finally {
    await lab("dns-cache", 0);
  }
});
