// What a pod's state means, and how long an update waits for it. The clock is simulated.
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { KubernetesError } from "../../../components/clients/kubernetes/api";
import { ProgressDeadline } from "../../../components/converge/deadline";
import { isRunning, outlookOf, troubleOf } from "../../../components/observe/kubernetes/podState";
import { blocked, waitFor } from "../../../components/plan/decision";

const HOST = "mongo-0.mongo.db.svc.cluster.local:27017";
const START = Date.parse("2026-01-01T00:00:00Z");
const at = (seconds) => new Date(START + seconds * 1000).toISOString();

beforeEach(() => vi.useFakeTimers({ toFake: ["Date"], now: START }));
afterEach(() => vi.useRealTimers());

const RUNNING = { state: { running: { startedAt: at(0) } } };
const CREATING = { state: { waiting: { reason: "ContainerCreating" } } };
const CRASHING = {
  restartCount: 5,
  state: { waiting: { reason: "CrashLoopBackOff" } },
  lastState: { terminated: { exitCode: 2, reason: "Error" } },
};
const finishedAt = (seconds) => ({ state: { terminated: { exitCode: 0, finishedAt: at(seconds) } } });
const unscheduled = (message) => ({ conditions: [{ type: "PodScheduled", status: "False", message }] });
const containers = (byName) => ({
  containerStatuses: Object.entries(byName).map(([name, status]) => ({ name, ...status })),
});
const metadataOf = (name) => ({ name, uid: name, namespace: "db", creationTimestamp: at(0) });
const memberPod = (status) => ({ metadata: metadataOf("mongo-0"), status });

function jobPod(status, { name = "job", member = "mongo-0", node = "node-1" } = {}) {
  const spec = {
    nodeSelector: { "kubernetes.io/hostname": node },
    containers: [{ command: ["sh", `/disks/db/${member}`, "999"] }],
  };
  return { metadata: metadataOf(name), spec, status };
}

/** The kubelet's attempts come 0.5 s apart, doubling up to 122 s. They succeed after `until`. */
function failedMounts(name, seconds, until = Infinity) {
  const attempts = [0, 1, 2, 4, 8, 16, 32, 64, 128, 250, 372, 494].filter((time) => time <= Math.min(seconds, until));
  const event = { type: "Warning", reason: "FailedMount", message: "path does not exist", involvedObject: { name } };
  return [{ ...event, count: attempts.length, firstTimestamp: at(0), lastTimestamp: at(attempts.at(-1)) }];
}

test("a pod over which the scheduler has stumbled is still starting", () => {
  const conditions = [{ type: "PodScheduled", status: "False", reason: "SchedulerError", message: "conflict" }];
  expect(outlookOf(memberPod({ conditions }), false).health).toBe("starting");
});

/** Waits as the loop does on `clusterAt(seconds)`. Gives the second at which the update fails, and its error. */
async function waitOn(clusterAt) {
  let now;
  const api = {
    async list(path, { fieldSelector = "" } = {}) {
      const { jobs = [], events = [], nodes = [] } = now;
      if (path.endsWith("/pods")) return jobs;
      if (path.endsWith("/events"))
        return events.filter(({ involvedObject }) => fieldSelector.endsWith(`=${involvedObject.name}`));
      if (nodes === "forbidden") throw new KubernetesError("forbidden", 403);
      return nodes;
    },
    request: async (_, path) => `the log of ${/container=([\w-]+)/.exec(path)[1]}`,
  };
  const workload = { jobNamespace: "db", pods: [{ host: HOST, node: "node-1" }] };
  const deadline = new ProgressDeadline(
    { inputs: {}, cluster: { api, set: { name: "mongo", namespace: "db" }, workload } },
    () => {},
  );
  for (let seconds = 0; ; seconds++) {
    vi.setSystemTime(START + seconds * 1000);
    now = clusterAt(seconds);
    const events = (now.events ?? []).filter(({ involvedObject }) => involvedObject.name === "mongo-0");
    const process = outlookOf(now.pod, false, events);
    const stall =
      process.health === "down"
        ? blocked(`mongo-0 ${process.note}`, "mend it", [HOST])
        : waitFor("mongo-0 to start", [HOST]);
    const cluster = {
      workload: { hosts: [HOST] },
      events: () => events,
      pod: () => now.pod,
      claim: () => undefined,
    };
    try {
      await deadline.tolerateStall(stall, {
        observed: { processes: { [HOST]: process } },
        progress: new Map(),
        cluster,
      });
    } catch ({ message }) {
      return { seconds, message };
    }
  }
}

const TIMED_OUT = 301;

describe("a pod that has not started", () => {
  const event = (reason, first, last = first) => ({
    reason,
    message: "why",
    firstTimestamp: at(first),
    lastTimestamp: at(last),
    involvedObject: { name: "mongo-0" },
  });
  const podWith = (status, metadata = {}) => ({ metadata: { creationTimestamp: at(-600), ...metadata }, status });
  const creating = podWith(containers({ mongod: CREATING }));
  const initializing = (init) =>
    podWith({
      ...containers({ mongod: { state: { waiting: { reason: "PodInitializing" } } } }),
      initContainerStatuses: [{ name: "mesh", ...init }],
    });
  const old = podWith(creating.status, { creationTimestamp: at(-3600) });
  const unplaced = podWith(unscheduled("Insufficient cpu"));
  const binding = podWith({ conditions: [{ type: "PodScheduled", status: "False", reason: "SchedulerError" }] });
  const sandboxes = [
    event("FailedCreatePodSandBox", -26),
    event("SandboxChanged", -1),
    event("FailedCreatePodSandBox", -2),
  ];

  test.each([
    ["cannot start (FailedMount: why)", creating, [event("FailedMount", -16, 0)]],
    [
      "cannot start (FailedMount: why)",
      creating,
      [event("SuccessfulAttachVolume", -60), event("FailedMount", -50, -18)],
    ],
    ["cannot start (FailedAttachVolume: why)", creating, [event("Scheduled", -130), event("FailedAttachVolume", -130)]],
    ["cannot start (FailedCreatePodSandBox: why)", creating, sandboxes],
    ["cannot start (NetworkNotReady: why)", creating, [event("NetworkNotReady", -60, 0)]],
    ["cannot start (ProvisioningFailed: why)", binding, [event("ProvisioningFailed", -60, 0)]],
    ["cannot start (FailedCreate: why)", undefined, [event("SuccessfulCreate", -900), event("FailedCreate", -30, -9)]],
    ["cannot be scheduled (Insufficient cpu)", unplaced, [event("TriggeredScaleUp", -1800)]],
    ["waits for mesh, which exited with code 2 (Error)", initializing(CRASHING), []],
    [
      "was ended by its node (OutOfmemory: why)",
      podWith({ phase: "Failed", reason: "OutOfmemory", message: "why" }),
      [],
    ],
    ["has a pod that does not start", old, []],
    ["has a pod that does not end", podWith({}, { deletionTimestamp: at(-90) }), []],
  ])("is down: %s", (note, pod, events) => expect(outlookOf(pod, false, events)).toEqual({ health: "down", note }));

  test.each([
    ["a mount has failed for a moment", creating, [event("FailedMount", -60, -58)]],
    ["a pull has followed the failures", creating, [event("FailedMount", -400, -300), event("Pulling", -300)]],
    ["a pull takes very long", old, [event("Pulling", -3000)]],
    ["the volume has come free", creating, [event("FailedAttachVolume", -400), event("SuccessfulAttachVolume", -5)]],
    [
      "its files get a new owner",
      creating,
      [event("FailedMount", -400), event("VolumePermissionChangeInProgress", -30)],
    ],
    ["an init container is at work", initializing(RUNNING), []],
    ["an autoscaler adds a node", unplaced, [event("FailedScheduling", -300, 0), event("TriggeredScaleUp", -290)]],
    ["it has just been deleted", undefined, [event("FailedCreate", -900, -800), event("SuccessfulCreate", -700)]],
    ["it is in its grace period", podWith({}, { deletionTimestamp: at(60) }), []],
    ["the cause was mended after the last failure", creating, [event("FailedMount", -400, -60)], START - 5000],
  ])("is starting where %s", (_, pod, events, since = 0) =>
    expect(outlookOf(pod, false, events, since).health).toBe("starting"),
  );

  test("is awaited by an update while its volume is attached to another node, though it is down", async () => {
    const { seconds, message } = await waitOn(() => ({ pod: creating, events: [event("FailedAttachVolume", 0)] }));
    expect([seconds, message]).toEqual([TIMED_OUT, expect.stringContaining("cannot start (FailedAttachVolume")]);
  });
});

describe("a sidecar whose name sorts before mongod", () => {
  const pod = memberPod(containers({ "linkerd-proxy": { ready: true, ...RUNNING }, mongod: CRASHING }));

  test("does not hide that mongod crashes, or its last words", async () => {
    expect([isRunning(pod), troubleOf(pod)]).toEqual([false, "exited with code 2 (Error)"]);
    const { seconds, message } = await waitOn(() => ({ pod }));
    expect(seconds).toBe(21);
    expect(message).toContain("mongo-0 said: the log of mongod");
  });

  test("does not lend mongod its crash, or its readiness", () => {
    const beside = memberPod(containers({ "istio-proxy": CRASHING, mongod: { ready: true, ...RUNNING } }));
    expect([isRunning(beside), troubleOf(beside), outlookOf(beside, false)]).toEqual([true, undefined, undefined]);
    const opening = memberPod(containers({ "istio-proxy": { ready: true, ...RUNNING }, mongod: RUNNING }));
    expect(outlookOf(opening, false)).toEqual({ health: "starting", note: "runs, but does not answer yet" });
  });
});

describe("a member whose directory is not there", () => {
  const pod = memberPod(containers({ mongod: CREATING }));
  const pulling = containers({ directory: CREATING });
  const unpullable = containers({
    directory: { state: { waiting: { reason: "ErrImagePull", message: "no such image" } } },
  });
  const withJobs = (...jobs) => waitOn((seconds) => ({ pod, jobs, events: failedMounts("mongo-0", seconds) }));

  test("is awaited while its Job pulls the image, even beside the failed Job of an earlier update", async () => {
    const { seconds, message } = await withJobs(jobPod(unpullable, { name: "earlier" }), jobPod(pulling));
    expect(seconds).toBe(TIMED_OUT);
    expect(message).toContain("job, which makes a directory, has not finished");
  });

  test("is awaited after the Job has ended, until the kubelet tries again", async () => {
    const { seconds } = await waitOn((seconds) => ({
      pod,
      jobs: [jobPod(seconds < 260 ? pulling : containers({ "a-sidecar": RUNNING, directory: finishedAt(260) }))],
      events: failedMounts("mongo-0", seconds, 260),
    }));
    expect(seconds).toBeGreaterThan(372);
  });

  test("is awaited while its Job waits for the first node", async () => {
    expect((await withJobs(jobPod(unscheduled("no nodes available to schedule pods")))).seconds).toBe(TIMED_OUT);
  });

  test.each([
    ["no Job", []],
    ["a Job that ended long ago", [jobPod(containers({ directory: finishedAt(-3600) }))]],
    ["a Job that ended, to no avail", [jobPod(containers({ directory: finishedAt(3) }))]],
    ["only another member's Job", [jobPod(pulling, { member: "mongo-10" })]],
    ["only a Job on the node that it has left", [jobPod(pulling, { node: "node-2" })]],
  ])("fails with the cause when it has %s", async (_, jobs) => {
    const { seconds, message } = await withJobs(...jobs);
    expect(seconds).toBe(86);
    expect(message).toContain("mongo-0: FailedMount: path does not exist");
  });

  test.each([
    [unpullable, "cannot start (ErrImagePull: no such image)"],
    [containers({ directory: CRASHING }), "exited with code 2 (Error) the log of directory"],
    [containers({ directory: { ...CRASHING, ...RUNNING } }), "the log of directory"],
    [unscheduled("Insufficient cpu"), "cannot be scheduled (Insufficient cpu)"],
  ])("fails soon when its Job is stuck: %#", async (status, cause) => {
    const { seconds, message } = await withJobs(jobPod(status));
    expect(seconds).toBe(26);
    expect(message).toContain(cause);
  });

  test("fails when its Job cannot mount the disk", async () => {
    const { seconds, message } = await waitOn((seconds) => ({
      pod,
      jobs: [jobPod(pulling)],
      events: failedMounts("job", seconds),
    }));
    expect(seconds).toBe(86);
    expect(message).toContain("job: FailedMount");
  });
});

describe("a pod with no node", () => {
  const TAINTED = "0/1 nodes are available: 1 node(s) had untolerated taint(s).";
  const node = (key, ageSeconds = 60) => ({
    metadata: { creationTimestamp: at(-ageSeconds) },
    spec: { taints: [{ key }] },
  });
  const scaleUp = [
    { type: "Normal", reason: "TriggeredScaleUp", lastTimestamp: at(0), involvedObject: { name: "mongo-0" } },
  ];

  test.each([
    [
      "its volume is being made",
      "0/3 nodes are available: pod has unbound immediate PersistentVolumeClaims.",
      {},
      TIMED_OUT,
    ],
    ["no node has joined", "no nodes available to schedule pods", {}, TIMED_OUT],
    [
      "a new node is not ready",
      TAINTED,
      { nodes: [node("dedicated"), node("node.kubernetes.io/not-ready")] },
      TIMED_OUT,
    ],
    ["there is only a control plane", TAINTED, { nodes: [node("node-role.kubernetes.io/control-plane")] }, TIMED_OUT],
    ["the nodes may not be read", TAINTED, { nodes: "forbidden" }, TIMED_OUT],
    ["an autoscaler adds a node", "Insufficient cpu", { events: scaleUp }, TIMED_OUT],
    ["an old node is not ready", TAINTED, { nodes: [node("node.kubernetes.io/not-ready", 86_400)] }, 21],
    ["its node is lost", TAINTED, { nodes: [node("node.kubernetes.io/unreachable")] }, 21],
    ["it lacks a toleration", TAINTED, { nodes: [node("dedicated")] }, 21],
    ["it asks for too much", "Insufficient cpu", {}, 21],
  ])("because %s", async (_, reason, cluster, failsAt) => {
    const { seconds, message } = await waitOn(() => ({ pod: memberPod(unscheduled(reason)), ...cluster }));
    expect(seconds).toBe(failsAt);
    expect(message).toContain(reason);
  });
});
