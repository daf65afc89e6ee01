// The one writer of the runtime Secret. Each way in which that Secret can change is an operation here.
import { type KubernetesApi, namespaced } from "../clients/kubernetes/api";
import {
  type Identity,
  type RuntimeState,
  type StoredRuntime,
  isInStack,
  readRuntime,
  runtimeSecretData,
  runtimeSecretPath,
} from "../clients/kubernetes/runtimeSecret";
import { type SetName, runtimeSecretName, shortName } from "../shared/names";
import type { OplogSettings } from "../shared/oplog";
import { recordAfterRestore } from "../shared/sharding";
import { mapValues, same } from "../shared/values";

type Annotations = Readonly<Record<string, string | undefined>>;

export function newSetAsideFolder(): string {
  return `.set-aside-${new Date().toISOString().replace(/[-:]|\.\d+/g, "")}`;
}

export class RuntimeSecret {
  constructor(private readonly cluster: { readonly api: KubernetesApi; readonly set: SetName }) {}

  async create(state: RuntimeState, labels: Readonly<Record<string, string>>, annotations: Annotations): Promise<void> {
    const { api, set } = this.cluster;
    const metadata = { name: runtimeSecretName(set.name), labels, annotations };
    await api.create(namespaced(set.namespace, "secrets"), { metadata, data: runtimeSecretData(set, state) });
  }

  async delete(): Promise<void> {
    await this.cluster.api.delete(runtimeSecretPath(this.cluster.set));
  }

  /** Names the stack that owns the set. A stack that has no state of the set has no ReplicaSetConfig for it either. */
  adopt(stored: StoredRuntime, owner: Annotations, hasState: boolean, identity: Identity | undefined): Promise<void> {
    const hasConfigResource = (hasState && isInStack(stored)) || undefined;
    // The voters of a set that is given up would start at once on their empty directories, ahead of a restore.
    const isGivenUp = identity?.setAsideIn !== undefined && stored.state.identity?.setAsideIn === undefined;
    const voters = isGivenUp ? undefined : stored.state.voters;
    return this.write(stored, { ...stored.state, identity, hasConfigResource, voters }, owner);
  }

  /** The ReplicaSetConfig is deleted, and the set goes on running. */
  leaveStack(): Promise<void> {
    return this.change(() => ({ hasConfigResource: undefined }));
  }

  /** The set runs as declared, or is paused. */
  finishUpdate({ paused, version }: { readonly paused?: boolean; readonly version: string }): Promise<void> {
    return this.change(({ identity, restore }) => ({
      resyncing: undefined,
      restore: paused ? restore : undefined,
      hasConfigResource: true,
      paused,
      identity: identity && !paused ? { ...identity, version } : identity,
    }));
  }

  listVoters(voters: readonly string[] | undefined): Promise<void> {
    return this.change(() => ({ voters }));
  }

  recordIdentity(identity: Identity | undefined): Promise<void> {
    return this.change(() => ({ identity }));
  }

  beginRestore(restore: RuntimeState["restore"]): Promise<void> {
    return this.change(() => ({ restore }));
  }

  noteClusterTime(clusterTime: RuntimeState["clusterTime"]): Promise<void> {
    return this.change(() => ({ clusterTime }));
  }

  /** Lets the members take the restored files. */
  finishRestore(voters: readonly string[] | undefined): Promise<void> {
    return this.change(({ restore }) => ({ restore: restore && { ...restore, isWhole: true }, voters }));
  }

  beginRestoreInPlace(restoreInPlace: RuntimeState["restoreInPlace"]): Promise<void> {
    return this.change(() => ({ restoreInPlace }));
  }

  /** From now on each member that starts sets its old data aside, and takes the restored files. Gives the old data's folder. */
  async switchData(stored: StoredRuntime, voters: readonly string[] | undefined): Promise<string> {
    const { restoreInPlace, identity, ...state } = stored.state;
    if (restoreInPlace === undefined) throw new Error("the runtime Secret knows of no restore");
    const { label, key, term, replicaSetId } = restoreInPlace;
    const restoredInPlace = { key, term, label, setAsideIn: newSetAsideFolder() };
    const cluster = identity?.cluster && recordAfterRestore(identity.cluster);
    await this.write(stored, {
      ...{ ...state, voters, resync: [], setAside: {}, restore: undefined },
      identity: { locations: {}, ...identity, replicaSetId, restoredInPlace, cluster },
    });
    return restoredInPlace.setAsideIn;
  }

  /** `next` holds the keys and certificates that members start with from now on, and was made from `stored`. */
  publishStage(stored: StoredRuntime, next: RuntimeState): Promise<void> {
    return this.write(stored, next);
  }

  setOplog(oplog: OplogSettings): Promise<void> {
    return this.change(() => ({ oplog }));
  }

  beginPause(): Promise<void> {
    return this.change(() => ({ paused: true }));
  }

  beginResync(host: string): Promise<void> {
    return this.change(() => ({ resyncing: [host] }));
  }

  finishResync(): Promise<void> {
    return this.change(() => ({ resyncing: undefined }));
  }

  markUnfit(host: string): Promise<void> {
    return this.change(({ resync }) => ({ resync: [...new Set([...resync, host])] }));
  }

  /** The start script moves the files, once for each folder name, so an interrupted run repeats nothing. */
  setDataAside(stored: StoredRuntime, host: string): Promise<void> {
    const { state } = stored;
    const setAside = { [shortName(host)]: newSetAsideFolder(), ...state.setAside };
    return this.write(stored, { ...state, resync: [...new Set([...state.resync, host])], setAside });
  }

  markEmptied(host: string): Promise<void> {
    return this.change(({ resync, setAside: { [shortName(host)]: _, ...setAside } }) => ({
      resync: resync.filter((other) => other !== host),
      setAside,
    }));
  }

  /** Reads the state afresh, and writes it only if the change makes a difference. */
  private async change(changesTo: (state: RuntimeState) => Partial<RuntimeState>): Promise<void> {
    const stored = await readRuntime(this.cluster.api, this.cluster.set);
    const next = stored && { ...stored.state, ...changesTo(stored.state) };
    if (stored && next && !same(next, stored.state)) await this.write(stored, next);
  }

  /** Fails with a conflict if the Secret has changed since it was read. */
  private async write({ secret }: StoredRuntime, state: RuntimeState, annotations?: Annotations): Promise<void> {
    const { api, set } = this.cluster;
    await api.patch(runtimeSecretPath(set), {
      metadata: { resourceVersion: secret.metadata?.resourceVersion, annotations },
      data: { ...mapValues(secret.data ?? {}, () => null), ...runtimeSecretData(set, state) },
    });
  }
}
