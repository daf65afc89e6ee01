// The election settings of our stack file, beside MongoDB's defaults.
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { addData } from "../support/bulkData";
import { ROOT } from "../support/lab";
import { LabSet } from "../support/labSet";
import { report, rounds, seconds } from "./figures";

const { settings } = parse(readFileSync(`${ROOT}/Pulumi.prod.yaml`, "utf8")).config["mongodb-replica-set:replicaSet"];
const [BUSY_PROCESSES, LOAD_MEGABYTES] = [4, 600];

let sets;
beforeAll(async () => (sets = await Promise.all([LabSet.deploy({ settings }), LabSet.deploy()])));
afterAll(() => Promise.all(sets.map((set) => set.remove())));

async function pauseOf(set) {
  const { longestPauseMs } = await set.losingNoWrite(async () => {
    const primary = await set.primary();
    await set.signalMongod(primary, "SIGKILL");
    await set.primary();
    // A new pod, because the kubelet waits longer after each crash of a container.
    await set.kubectl("delete", "pod", set.pod(primary));
  });
  return longestPauseMs / 1000;
}

test("a dead primary", async () => {
  const [ours, defaults] = await rounds(...sets.map((set) => () => pauseOf(set)));
  report("pause after the primary is killed", "s", ours, 5);
  report("the same with MongoDB's defaults", "s", defaults);
});

test("needless elections", async () => {
  const [set] = sets;
  const busy = Array.from({ length: BUSY_PROCESSES }, () => spawn(process.execPath, ["-e", "for (;;);"]));
  onTestFinished(() => busy.forEach((child) => child.kill("SIGKILL")));
  const term = async () => (await set.onPrimary({ replSetGetStatus: 1 })).term;
  const before = await term();
  const time = await seconds(() => set.losingNoWrite(() => addData(set, LOAD_MEGABYTES)));
  report(`elections in ${Math.round(time)} s under load`, "", [(await term()) - before], 0);
});
