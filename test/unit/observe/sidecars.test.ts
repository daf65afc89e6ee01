import { expect, test } from "vitest";
import { unsteadySidecarsOf } from "../../../components/observe/kubernetes/sidecars";

const ago = (seconds) => new Date(Date.now() - seconds * 1000).toISOString();
const runningFor = (seconds) => ({ state: { running: { startedAt: ago(seconds) } } });
const afterRunOf = (seconds, exitCode = 1) => ({
  lastState: { terminated: { exitCode, reason: "Ended", startedAt: ago(100 + seconds), finishedAt: ago(100) } },
});
const waiting = (reason) => ({ state: { waiting: { reason, message: "why" } } });
const MONGOD = { name: "mongod", ...runningFor(0) };
const STARTING = [{ name: "agent" }];
const failing = (trouble) => [{ name: "agent", trouble }];

test.each([
  ["has run for a while", runningFor(11), []],
  ["has only just started", runningFor(1), STARTING],
  ["is being created", waiting("ContainerCreating"), STARTING],
  ["has not outlasted the run that crashed", { ...runningFor(15), ...afterRunOf(20) }, STARTING],
  ["crashed once, after a day", { ...runningFor(61), ...afterRunOf(86_400) }, []],
  ["keeps crashing", { ...waiting("CrashLoopBackOff"), ...afterRunOf(1) }, failing("exited with code 1 (Ended)")],
  ["keeps ending", { ...waiting("CrashLoopBackOff"), ...afterRunOf(1, 0) }, failing("exited with code 0 (Ended)")],
  [
    "lacks its Secret",
    waiting("CreateContainerConfigError"),
    failing("cannot start (CreateContainerConfigError: why)"),
  ],
])("a sidecar that %s, as a container and as an init container that keeps running", (_, status, expected) => {
  const agent = { name: "agent", ...status };
  expect(unsteadySidecarsOf({ status: { containerStatuses: [agent, MONGOD] } })).toEqual(expected);

  const finished = { name: "setup", state: { terminated: { exitCode: 0 } } };
  const pod = {
    spec: { initContainers: [{ name: "setup" }, { name: "agent", restartPolicy: "Always" }] },
    status: { initContainerStatuses: [finished, agent], containerStatuses: [MONGOD] },
  };
  expect(unsteadySidecarsOf(pod)).toEqual(expected);
});
