// Takes one step. Each may be cut short or repeated: the next observation shows what is left of it.
import { Double } from "mongodb";
import { nextDocument } from "../connect/configDocument";
import { usesPassword } from "../connect/connection";
import { changeRuntime } from "../connect/runtimeSecret";
import { votersToListBefore } from "../plan/emptyVoters";
import type { Step } from "../plan/step";
import { hostsOf } from "../plan/world";
import { shortName } from "../spec/names";
import { memberAt } from "../spec/setConfig";
import { same } from "../spec/values";
import { isAtLeast } from "../spec/versions";
import { type Cluster, type Context, pollUntil } from "./context";
import { elect, foundSet, handOver, moveReadersOff } from "./elections";
import { judge } from "./health";
import type { Observation } from "./observe";
import { readMember } from "./reading";
import { listVoters } from "./records";
import { enterStage, issueCertificate, reloadCertificate } from "./security/steps";
import type { ClusterView } from "./workload/observe";
import { deletePod, restartOnEmptyDirectory, scale, stopPods } from "./workload/pods";
import { freeVolume, growVolume, moveMember } from "./workload/volumes";

export const SERVER_TIMEOUT_MS = 20_000;
const FEATURE_COMPATIBILITY_TIMEOUT_MS = 120_000;
const EMPTY_TIMEOUT_MS = 30_000;
export const MAJORITY_WRITE = { w: "majority", wtimeout: SERVER_TIMEOUT_MS };

/** What comes before a step and harms nothing if the step then does not run. True if that took time. */
export async function prepare(step: Step, context: Context, observation: Observation): Promise<boolean> {
  const { world } = observation;
  const leaving =
    step.kind === "reconfig" && world.config
      ? hostsOf(world.config).filter((host) => !memberAt(step.config, host))
      : [];
  const stopping = step.kind === "restart" ? [step.host] : leaving;
  const hasListed = await listVoters(context, observation, votersToListBefore(step, world));
  await Promise.all(stopping.map((host) => moveReadersOff(context, observation, host)));
  return hasListed || stopping.length > 0;
}

export async function execute(step: Step, context: Context, observation: Observation): Promise<unknown> {
  const { pool } = context;
  const { world, document } = observation;
  const primary = world.primary ?? "";
  switch (step.kind) {
    case "found":
      return foundSet(context, observation, step.host, step.config);
    case "force":
      await pool.command(step.host, { replSetReconfig: document && nextDocument(step.config, document), force: true });
      return elect(pool, step.host);
    case "reconfig": {
      if (step.resync !== undefined) await markForResync(context, step.resync, true);
      return pool.command(primary, {
        replSetReconfig: document && nextDocument(step.config, document),
        maxTimeMS: SERVER_TIMEOUT_MS,
      });
    }
    case "stepDown":
      return handOver(context, observation, step.host, step.successor);
    case "setConcerns": {
      const { write, read } = step.concerns;
      const readConcern = !same(read, world.concerns.read) && {
        defaultReadConcern: read === "local" ? {} : { level: read },
      };
      return pool.command(primary, {
        setDefaultRWConcern: 1,
        defaultWriteConcern: write,
        ...readConcern,
        writeConcern: MAJORITY_WRITE,
      });
    }
    case "setFeatureCompatibility": {
      const confirmation = isAtLeast(world.processes[primary]?.version ?? "", "7.0") && { confirm: true };
      return pool.command(
        primary,
        { setFeatureCompatibilityVersion: step.version, ...confirmation },
        { timeoutMs: FEATURE_COMPATIBILITY_TIMEOUT_MS },
      );
    }
    case "empty":
      return empty(context, observation, step.host);
    default:
      if (context.cluster === undefined || observation.cluster === undefined)
        throw new Error(`${step.kind} needs Kubernetes`);
      return executeOnCluster(step, context, observation, context.cluster, observation.cluster);
  }
}

async function executeOnCluster(
  step: Step,
  context: Context,
  observation: Observation,
  cluster: Cluster,
  view: ClusterView,
): Promise<unknown> {
  const each = (hosts: readonly string[], act: (host: string) => Promise<unknown>): Promise<unknown> =>
    Promise.all(hosts.map(act));
  switch (step.kind) {
    case "start":
      return scale(cluster);
    case "stop":
      return stopPods(cluster, view, step.hosts);
    case "restart":
    case "repair":
      return deletePod(cluster, view, step.host);
    case "move":
      return moveMember(cluster, view, step.host);
    case "freeVolume":
      return each(step.hosts, (host) => freeVolume(cluster, view, host));
    case "growVolume":
      return each(step.hosts, (host) => growVolume(cluster, host));
    case "resizeOplog": {
      const { oplog } = cluster.workload;
      await changeRuntime(cluster.api, cluster.set, (state) => ({ ...state, oplog }));
      const size = oplog.sizeMB !== undefined && { size: new Double(oplog.sizeMB) };
      return each(step.hosts, (host) =>
        context.pool.command(host, {
          replSetResizeOplog: 1,
          ...size,
          minRetentionHours: new Double(oplog.minRetentionHours ?? 0),
        }),
      );
    }
    case "stage":
      return enterStage(cluster, view, step.security);
    case "issueCertificate":
      return issueCertificate(cluster, view);
    case "reloadCertificate":
      return each(step.hosts, (host) => reloadCertificate(cluster, view, context.pool, host));
    default:
      throw new Error(`${step.kind} is no step on Kubernetes`);
  }
}

async function empty(context: Context, { cluster: view, world }: Observation, host: string): Promise<void> {
  const { cluster, pool, goal } = context;
  // A slow start is not cut short by the next attempt.
  const isUnderWay =
    view?.runtime.state.setAside[shortName(host)] !== undefined && world.processes[host]?.health === "starting";
  if (cluster && view?.workload.hosts.includes(host) && !isUnderWay) await restartOnEmptyDirectory(cluster, view, host);
  const isEmpty = await pollUntil(EMPTY_TIMEOUT_MS, async () => {
    const { health, holds } = judge(host, {
      name: goal.name,
      usesPassword: usesPassword(context.inputs.connection),
      readings: new Map([[host, await readMember(pool, host)]]),
    });
    return health === "blank" && (holds === undefined || holds === "locked");
  });
  if (!isEmpty) throw new Error(`${shortName(host)} has not come back on an empty directory`);
  await markForResync(context, host, false);
}

/** Once a member has left the config, nothing else shows that its data is unfit. */
export async function markForResync({ cluster, memory }: Context, host: string, isMarked: boolean): Promise<void> {
  const change = (hosts: readonly string[] = []): string[] => [
    ...hosts.filter((other) => other !== host),
    ...(isMarked ? [host] : []),
  ];
  if (cluster === undefined) return void (memory.resync = change(memory.resync));
  await changeRuntime(cluster.api, cluster.set, (state) => {
    const setAside = Object.fromEntries(
      Object.entries(state.setAside).filter(([pod]) => isMarked || pod !== shortName(host)),
    );
    return { ...state, resync: change(state.resync), setAside };
  });
}
