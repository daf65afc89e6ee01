// Executors of the steps of a restore in place.
import { execIn } from "../../clients/kubernetes/exec";
import { podPath } from "../../clients/kubernetes/paths";
import { readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { warn } from "../../clients/log";
import { pollUntil } from "../../clients/poll";
import type { BackupSteps, Cluster, Context } from "../../observe/context";
import type { Observation } from "../../observe/observer";
import { votersToListBefore } from "../../plan/emptyVoters";
import { CONTAINER, DATA_MOUNT, shortName } from "../../shared/names";
import { messageOf } from "../../shared/problem";
import { RuntimeSecret } from "../runtimeSecret";
import { FREEZE_SECONDS, electRestored, freeze } from "./elections";
import { type Executor, onEach } from "./executor";
import { POD_TIMEOUT_MS, discardPod, keepClaims, startAll, stopFrom } from "./pods";

/** Longer than a pod's grace period. */
const STOP_TIMEOUT_MS = 150_000;

function partsOf({ cluster, backups }: Context): { readonly cluster: Cluster; readonly backups: BackupSteps } {
  if (cluster === undefined || backups === undefined) throw new Error("a restore in place needs Kubernetes");
  return { cluster, backups };
}

export const prepareRestore: Executor<"prepareRestore"> = ({ seeded, staying }, context, seen) => {
  const { cluster, backups } = partsOf(context);
  const pods = new Map(staying.map((host) => [host, seen.cluster?.pod(host) ?? {}]));
  const told = [...seen.survey.readings.values()].flatMap(({ status, config }) => [
    status?.term ?? 0,
    config?.version ?? 0,
  ]);
  return backups.inPlace.prepare(cluster, seeded, {
    restores: seen.observed.restores,
    pods,
    highest: Math.max(0, ...told),
  });
};

export const stopWrites: Executor<"stopWrites"> = (_, context, { observed }) => {
  const { cluster, backups } = partsOf(context);
  return backups.inPlace.saveLastSlice(cluster, observed.primary ?? "");
};

/** If a pod does not end, the step fails, and the usual rules start the old set again. */
export const stopAll: Executor<"stopAll"> = async ({ hosts }, context, { observed, cluster: view }) => {
  const { cluster } = partsOf(context);
  if (view !== undefined) await keepClaims(cluster, view, true);
  // A primary that shuts down would hand over to a member that has not been told to stop yet.
  const answering = hosts.filter((host) => observed.processes[host]?.optime !== undefined);
  const barElections = (): Promise<unknown> => freeze(context.pool, answering, FREEZE_SECONDS);
  const awaitGone = async (host: string): Promise<void> => {
    if (view && !observed.restoreStage?.staying.includes(host)) await discardPod(cluster, view, host);
    const isGone = async (): Promise<boolean> => (await cluster.api.get(podPath(cluster, host))) === undefined;
    if (!(await pollUntil(STOP_TIMEOUT_MS, isGone))) throw new Error(`the pod of ${shortName(host)} does not end`);
  };
  await barElections();
  const timer = setInterval(() => void barElections(), (1000 * FREEZE_SECONDS) / 3);
  await stopFrom(cluster, hosts)
    .then(() => onEach(hosts, awaitGone))
    .finally(() => clearInterval(timer));
};

/** The switch is one write to the runtime Secret, so a kill leaves the set wholly old or wholly restored. */
export const switchData: Executor<"switchData"> = async (_, context, seen) => {
  const start = await commitSwitch(context, seen);
  await start();
};

/** Gives what starts the members. */
export async function commitSwitch(
  context: Context,
  { observed, cluster: view }: Observation,
): Promise<() => Promise<void>> {
  const { cluster, backups } = partsOf(context);
  const seeded = view?.runtime.state.restoreInPlace?.seeded;
  if (view === undefined || seeded === undefined) throw new Error("the runtime Secret knows of no restore");
  const voters = votersToListBefore({ kind: "initiate", ...seeded }, observed);
  backups.inPlace.noteSwitch(await new RuntimeSecret(cluster).switchData(view.runtime, voters));
  return async () => {
    await startAll(cluster, view, context.goal.workload?.hosts ?? []);
    await electRestored(context.pool, seeded, POD_TIMEOUT_MS);
  };
}

/**
 * The first shard's switch decides for its cluster. If the update was killed just after it, each other set follows here,
 * before anything could start its old data. True if it did.
 */
export async function followFirstShard(context: Context, seen: Observation): Promise<boolean> {
  const { cluster } = context;
  const label = seen.cluster?.runtime.state.restoreInPlace?.label;
  if (cluster?.workload.partOf === undefined || label === undefined) return false;
  const first = await readRuntime(cluster.api, { ...cluster.set, name: cluster.workload.partOf.cluster });
  if (first === undefined) throw new Error("the runtime Secret of the first shard is missing");
  if (first.state.identity?.restoredInPlace?.label !== label) return false;
  await commitSwitch(context, seen);
  return true;
}

export const discardRestore: Executor<"discardRestore"> = async (_, context, { cluster: view }) => {
  const { cluster, backups } = partsOf(context);
  await backups.inPlace.stopPods(cluster);
  const folders = `${DATA_MOUNT}/.restoring ${DATA_MOUNT}/.restored-*`;
  await onEach((view?.workload.hosts ?? []).map(shortName), (pod) =>
    execIn(cluster.api, { ...cluster.set, pod, container: CONTAINER }, ["bash", "-c", `rm -rf ${folders}`]).catch(
      (error: unknown) => warn(`${pod} may still hold ${folders}, which you can delete: ${messageOf(error)}`),
    ),
  );
  if (view !== undefined) await keepClaims(cluster, view, false);
  await new RuntimeSecret(cluster).beginRestoreInPlace(undefined);
};
