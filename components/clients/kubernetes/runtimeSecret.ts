// The Secret from which every member starts. It changes in stages, so Pulumi does not declare it: converge/runtimeSecret.ts
// is its one writer.
import { stringify } from "yaml";
import { type SetName, restoredFolder, runtimeSecretName, shortName } from "../../shared/names";
import type { OplogSettings } from "../../shared/oplog";
import { Refusal } from "../../shared/problem";
import type { TlsMode } from "../../shared/security";
import { type Concerns, type SetConfig, splitHost } from "../../shared/setConfig";
import type { ClusterRecord } from "../../shared/sharding";
import { mapValues } from "../../shared/values";
import { type Kube, type KubernetesApi, namespaced, secretText } from "./api";

const FORMAT = 1;

export interface Issuer {
  readonly id: string;
  /** PEM; a bundle where the user's own Secret holds one. */
  readonly certificate: string;
  /** Only for a CA that we made. */
  readonly key?: string;
}

/** What is known of a set that has run. It outlives Pulumi's state, and a destroy copies it into a ConfigMap. */
export interface Identity {
  readonly replicaSetId?: string;
  /** When we learnt that a set had run, where we could not read its id. */
  readonly notedAt?: string;
  /** By pod: where its data lies. */
  readonly locations: Readonly<Record<string, string>>;
  readonly replicaSetName?: string;
  readonly clusterDomain?: string;
  readonly featureCompatibility?: readonly string[];
  /** Of mongod, at the end of the last update that left the set running. */
  readonly version?: string;
  /** From release 0.2, which restored into running members. With `unfinished` they hold only a part of the data. */
  readonly restore?: "unfinished" | "done";
  /** `startEmpty` has given this set up: the folder into which each member moves what it finds as it starts. */
  readonly setAsideIn?: string;
  /** The set is the first shard of this cluster. */
  readonly cluster?: ClusterRecord;
  /** The last restore in place. A member that starts on data from before it moves that data into `setAsideIn`. */
  readonly restoredInPlace?: Pick<RestoreInPlace, "key" | "term" | "label"> & { readonly setAsideIn: string };
}

/** From the choice of a point until the switch. */
export interface RestoreInPlace {
  /** A digest of what decides the restored data. */
  readonly asked: string;
  /** Names the members' folders. */
  readonly label: string;
  readonly key: string;
  readonly term: number;
  readonly replicaSetId: string;
  readonly seeded: { readonly config: SetConfig; readonly concerns: Required<Concerns>; readonly host: string };
}

export interface RuntimeState {
  /** Counts the changes that need a restart. Each pod carries the number that it started with. */
  readonly stage: number;
  /** The uids of the StatefulSets that existed when the stage began. A later one has no pod from an earlier stage. */
  readonly stagedSets?: readonly string[];
  /** From the first step of a pause until the set runs as declared again. */
  readonly paused?: boolean;
  /** The first key is one that every member accepts, whether it has restarted into this stage or not. */
  readonly keys: readonly { readonly id: string; readonly value: string }[];
  readonly tlsMode: TlsMode;
  /** Trusted CAs, oldest first. */
  readonly issuers: readonly Issuer[];
  readonly served?: { readonly issuer: string; readonly chain: string; readonly key: string };
  /** The stage before, by ids: the one place to which an unfinished stage can safely go back. */
  readonly previous?: {
    readonly keys: readonly string[];
    readonly tlsMode: TlsMode;
    readonly issuers: readonly string[];
    readonly servedBy?: string;
  };
  /** Pods from before this stage serve a certificate that has expired, or that nobody can verify. */
  readonly expiredBefore?: number;
  /** Pods of this earlier stage have CAs with which they can verify no peer. */
  readonly spoiltStage?: number;
  readonly oplog: OplogSettings;
  /** Hosts that must leave the set and come back empty. */
  readonly resync: readonly string[];
  /** By pod: the name of the folder into which its next start moves its data. */
  readonly setAside: Readonly<Record<string, string>>;
  /** Hosts whose `replset resync` has begun and not ended. */
  readonly resyncing?: readonly string[];
  /** The hosts that may have acknowledged writes as voters. While it is absent, no empty member starts. */
  readonly voters?: readonly string[];
  readonly identity?: Identity;
  /** From the choice of a point until the restored set runs as declared. */
  readonly restore?: {
    /** A digest of what the stack asked for. */
    readonly asked: string;
    readonly replicaSetId: string;
    /** Names the members' folders. */
    readonly label: string;
    readonly isWhole?: boolean;
  };
  /** Of config servers that `restoreFrom` has filled: the time that each shard must get too. */
  readonly clusterTime?: { readonly asked: string; readonly second: number; readonly increment?: number };
  readonly restoreInPlace?: RestoreInPlace;
  /** Read it through `isInStack`. */
  readonly hasConfigResource?: boolean;
}

export interface StoredRuntime {
  readonly state: RuntimeState;
  readonly secret: Kube.V1Secret;
}

export function runtimeSecretPath({ name, namespace }: SetName): string {
  return namespaced(namespace, "secrets", runtimeSecretName(name));
}

export async function readRuntime(api: KubernetesApi, set: SetName): Promise<StoredRuntime | undefined> {
  const secret = await api.get<Kube.V1Secret>(runtimeSecretPath(set));
  if (secret === undefined) return undefined;
  const { format, ...state } = JSON.parse(secretText(secret)["state.json"] ?? "{}") as RuntimeState & {
    format?: number;
  };
  if (format !== FORMAT) {
    throw new Refusal(
      `Secret ${runtimeSecretName(set.name)} was not written by this release; upgrade the package, or choose another name for the set`,
    );
  }
  return { state, secret };
}

/** Release 0.1 kept no list of voters, no identity and no URN of the owner. */
export function predatesVoterList({ secret }: StoredRuntime): boolean {
  return !("voters" in (secret.data ?? {}));
}

/** A ReplicaSetConfig in a stack's state stands for this set. That is not so after a destroy or with a lost state. */
export function isInStack(runtime: StoredRuntime | undefined): boolean {
  return runtime !== undefined && (runtime.state.hasConfigResource === true || predatesVoterList(runtime));
}

/**
 * Empty while there is no list. After a heading, each voter's pod (or a dash, outside this set), host name and port.
 * The heading names the folder of a restore that is whole, so that a member learns both at the same moment.
 */
function votersFile(set: SetName, { voters, restore }: RuntimeState): string {
  const line = (host: string): string => {
    const { hostname, port } = splitHost(host);
    const isOurs = hostname.startsWith(`${shortName(host)}.${set.name}.${set.namespace}.svc.`);
    return `${isOurs ? shortName(host) : "-"} ${hostname} ${port}\n`;
  };
  return voters === undefined
    ? ""
    : `voters${restore?.isWhole ? ` ${restoredFolder(restore.label)}` : ""}\n${voters.map(line).join("")}`;
}

/**
 * Each line has whose data must go, which is a pod or `*` for all, and the folder. After a restore in place the first line
 * has `before:TERM` for data that old, and also the folder of the restored files.
 */
function setAsideFile({ identity, setAside }: RuntimeState): string {
  const { setAsideIn, restoredInPlace: restored } = identity ?? {};
  return Object.entries({
    ...(restored && { [`before:${restored.term}`]: `${restored.setAsideIn} ${restoredFolder(restored.label)}` }),
    ...(setAsideIn && { "*": setAsideIn }),
    ...setAside,
  })
    .map(([whose, folder]) => `${whose} ${folder}\n`)
    .join("");
}

/** The state, and the files that the start script and mongod read. */
export function runtimeSecretData(set: SetName, state: RuntimeState): Record<string, string> {
  const files: Record<string, string> = {
    "state.json": JSON.stringify({ format: FORMAT, ...state }),
    keyfile: stringify(
      state.keys.map((key) => key.value),
      { lineWidth: 0 },
    ),
    "tls-mode": state.tlsMode,
    "ca.crt": trustBundle(state),
    "tls.pem": state.served === undefined ? "" : `${state.served.chain.trim()}\n${state.served.key}`,
    "oplog-size": String(state.oplog.sizeMB ?? ""),
    "oplog-retention": String(state.oplog.minRetentionHours ?? ""),
    "set-aside": setAsideFile(state),
    voters: votersFile(set, state),
  };
  return mapValues(files, (contents) => Buffer.from(contents).toString("base64"));
}

export function trustBundle(state: RuntimeState): string {
  return state.issuers.map((issuer) => `${issuer.certificate.trim()}\n`).join("");
}
