import { KubernetesApi } from "../../../clients/kubernetes/api";
import { type Identity, isInStack, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { say } from "../../../clients/log";
import { readRecord } from "../../../converge/identity";
import { tokenOf } from "../../../observe/earlierSet";
import type { ProviderFactory, ProviderRun } from "../../../pulumi/providers/run";
import { Refusal, messageOf } from "../../../shared/problem";
import { hasUnknown, same } from "../../../shared/values";
import { describePoint } from "../catalog";
import { Unrestorable } from "../source";
import { chooseFromHere, whyUnreadable } from "../sourceFromHere";
import { describeStorage } from "../storage";
import type { RestoreSourceInputs } from "./resource";

interface Standing {
  readonly identity?: Identity;
  readonly isDeployed: boolean;
  /** The members have their data, from a restore or otherwise. */
  readonly hasStarted?: boolean;
}

async function readStanding({ connection: { kubernetes: set } }: RestoreSourceInputs): Promise<Standing> {
  const api = new KubernetesApi(set);
  const runtime = await readRuntime(api, set);
  const { identity, restore } = runtime?.state ?? {};
  return {
    identity: identity ?? (await readRecord(api, set)),
    isDeployed: isInStack(runtime),
    hasStarted: restore?.isWhole === true || (identity !== undefined && identity.setAsideIn === undefined),
  };
}

/** The members of a deployed set start at once on empty directories, so the new set would stay empty. */
function refuseNewStart({ startEmpty }: RestoreSourceInputs, { identity, isDeployed }: Standing): void {
  if (isDeployed && identity !== undefined && startEmpty === tokenOf(identity))
    throw new Refusal(
      "restoreFrom: with startEmpty on a deployed set, nothing would be restored; run pulumi destroy first, which deletes no data, or take restoreFrom out to start empty",
    );
}

function refuseEarlierSet(inputs: RestoreSourceInputs, { identity, isDeployed }: Standing): void {
  const { connection, startEmpty, cluster } = inputs;
  const { name, namespace } = connection.kubernetes;
  const elsewhere = cluster ? "into another namespace" : "under another name";
  const never = `a restore never overwrites data; restore ${elsewhere}, or take restoreFrom out to keep the data`;
  if (isDeployed) throw new Refusal(`restoreFrom: the set ${namespace}/${name} is deployed, and ${never}`);
  if (identity === undefined || startEmpty === tokenOf(identity)) return;
  const orAfresh = cluster ? "" : `. If that data is gone, set startEmpty: ${tokenOf(identity)}`;
  throw new Refusal(
    `restoreFrom: a set ${namespace}/${name} has left data in ${Object.values(identity.locations).join(", ") || "its volumes"}, and ${never}${orAfresh}`,
  );
}

async function preview({ warn }: ProviderRun, inputs: RestoreSourceInputs): Promise<void> {
  const { connection, source } = inputs;
  const [name, where] = [connection.kubernetes.name, describeStorage(source.storage)];
  const chosen = await chooseFromHere(connection.kubernetes, inputs).catch((error: unknown) => {
    if (error instanceof Unrestorable) throw new Refusal(`restoreFrom: ${error.message}`, { cause: error });
    warn(`${name}: ${whyUnreadable(source.storage, error)}`);
  });
  if (chosen === undefined) return;
  const { point, warnings } = chosen;
  const isLatest = source.moment === undefined && source.backup === undefined;
  say(
    `${name}: restores ${point.backup.replicaSetName} from ${where}: ${describePoint(point)}${isLatest ? ", or a later point if the source goes on" : ""}`,
  );
  for (const warning of warnings) warn(`${name}: ${warning}`);
}

/** Release 0.2 stored the source in another form, with no layout. */
const isEdited = (olds: Partial<RestoreSourceInputs>, news: RestoreSourceInputs): boolean =>
  olds.layout !== undefined && !same(olds.source, news.source);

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
      if (olds.source === undefined) refuseEarlierSet(news, standing);
      else if (!isEdited(olds, news)) return { inputs: news };
      if (olds.source !== undefined && standing.hasStarted)
        run.warn("restoreFrom has changed, but it is read only when a set is made; nothing is restored");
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
