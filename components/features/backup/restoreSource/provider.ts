import { KubernetesApi } from "../../../clients/kubernetes/api";
import { type Identity, isInStack, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { say } from "../../../clients/log";
import { readRecord } from "../../../converge/identity";
import { tokenOf } from "../../../observe/earlierSet";
import type { ProviderFactory, ProviderRun } from "../../../pulumi/providers/run";
import { Refusal, messageOf } from "../../../shared/problem";
import { hasUnknown, same } from "../../../shared/values";
import { readKeys } from "../access";
import { type Catalog, describePoint } from "../catalog";
import { describeLostWrites, pointFor } from "../source";
import { describeStorage } from "../storage";
import type { RestoreSourceInputs } from "./resource";

interface Standing {
  readonly identity?: Identity;
  readonly isDeployed: boolean;
}

async function readStanding({ connection: { kubernetes: set } }: RestoreSourceInputs): Promise<Standing> {
  const api = new KubernetesApi(set);
  const runtime = await readRuntime(api, set);
  return {
    identity: runtime?.state.identity ?? (await readRecord(api, set)),
    isDeployed: isInStack(runtime),
  };
}

/** The restore of a deployed stack has run already, so the new set would stay empty. */
function refuseNewStart({ startEmpty }: RestoreSourceInputs, { identity, isDeployed }: Standing): void {
  if (isDeployed && identity !== undefined && startEmpty === tokenOf(identity))
    throw new Refusal(
      "restoreFrom: with startEmpty on a deployed set, nothing would be restored; run pulumi destroy first, which deletes no data, or take restoreFrom out to start empty",
    );
}

function refuseEarlierSet({ connection, startEmpty }: RestoreSourceInputs, { identity, isDeployed }: Standing): void {
  const { name, namespace } = connection.kubernetes;
  if (identity?.restore === "unfinished") return;
  const never = "a restore never overwrites data; restore under another name, or take restoreFrom out to keep the data";
  if (isDeployed) throw new Refusal(`restoreFrom: the set ${namespace}/${name} is deployed, and ${never}`);
  if (identity === undefined || startEmpty === tokenOf(identity)) return;
  throw new Refusal(
    `restoreFrom: a set ${namespace}/${name} has left data in ${Object.values(identity.locations).join(", ") || "its volumes"}, and ${never}. If that data is gone, set startEmpty: ${tokenOf(identity)}`,
  );
}

async function readStorage({ connection: { kubernetes: set }, source }: RestoreSourceInputs): Promise<Catalog> {
  const { s3 } = source.storage;
  if (s3?.secretName === undefined)
    throw new Error(s3 ? "only a pod has the identity for it" : "only a pod can mount it");
  const keys = await readKeys(new KubernetesApi(set), set.namespace, s3.secretName);
  return (await import("../bucket.js")).readBucket(s3, keys);
}

async function preview({ warn }: ProviderRun, inputs: RestoreSourceInputs): Promise<void> {
  const { connection, source, version } = inputs;
  const [name, where] = [connection.kubernetes.name, describeStorage(source.storage)];
  const catalog = await readStorage(inputs).catch((error: unknown) => {
    const reason = messageOf(error instanceof TypeError ? (error.cause ?? error) : error);
    warn(
      `${name}: ${where} cannot be read from here (${reason}), so the update chooses the backup, and checks the time before it loads any data`,
    );
  });
  if (catalog === undefined) return;
  const point = pointFor(source, catalog, version);
  const isLatest = source.time === undefined && source.backup === undefined;
  say(
    `${name}: restores ${point.replicaSetName} from ${where}: ${describePoint(point)}${isLatest ? ", or a later point if the source goes on" : ""}`,
  );
  const lost = describeLostWrites(source, catalog, point);
  if (lost !== undefined) warn(`${name}: ${lost}`);
}

export const createProvider: ProviderFactory = (run) => ({
  async check(olds: Partial<RestoreSourceInputs>, news: RestoreSourceInputs) {
    if (hasUnknown(news)) {
      if (olds.source === undefined) run.warn("restoreFrom is not known yet, so the update chooses the backup");
      return { inputs: news };
    }
    if (same([olds.source, olds.startEmpty], [news.source, news.startEmpty])) return { inputs: news };
    // A preview goes on without the cluster; `create` asks again.
    const standing = await readStanding(news).catch((): Standing => ({ isDeployed: false }));
    try {
      refuseNewStart(news, standing);
      if (same(olds.source, news.source)) return { inputs: news };
      if (olds.source === undefined) refuseEarlierSet(news, standing);
      if (olds.source !== undefined && standing.identity?.restore === "done")
        run.warn("restoreFrom has changed, but it is read only when a set is initiated; nothing is restored");
      else await preview(run, news);
      return { inputs: news };
    } catch (error) {
      return { inputs: news, failures: [{ property: "", reason: messageOf(error) }] };
    }
  },

  diff: (_: string, olds: RestoreSourceInputs, news: RestoreSourceInputs) =>
    Promise.resolve({ changes: !same([olds.source, olds.connection], [news.source, news.connection]) }),

  async create(news: RestoreSourceInputs) {
    refuseEarlierSet(news, await readStanding(news));
    return { id: news.connection.kubernetes.name, outs: news };
  },

  update: (_: string, _olds: RestoreSourceInputs, news: RestoreSourceInputs) => Promise.resolve({ outs: news }),
});
