// What the agent in a pod is asked to do, and how it answers: with one line of JSON in its log for each event.
import type { PastRestore } from "../../plan/observed";
import type { Concerns, SetConfig } from "../../shared/setConfig";
import type { ClusterRole } from "../../shared/sharding";
import type { Catalog, RestorePoint } from "./catalog";
import type { Manifest } from "./layout";
import type { ClusterSets } from "./schema";
import type { Storage } from "./storage";
import type { Moment } from "./time";

/** The files and ports that the agent finds in its pod. */
export const PLACES = {
  rclone: "/work/rclone",
  runtime: "/etc/mongod-runtime",
  keys: "/etc/storage-keys",
  encryption: "/etc/backup-encryption",
  volume: "/backups",
  data: "/data/db",
  mongodConfig: "/etc/mongod/mongod.conf",
  work: "/work",
  mongodPort: 27017,
  /** Empty for every address. */
  listenOn: "",
  metricsPort: 9217,
  volumePort: 2022,
};

export interface Setting {
  readonly storage: Storage;
  /** The host that serves the storage's volume, for a pod that cannot mount it. */
  readonly volumeHost?: string;
  readonly places: typeof PLACES;
}

/** What `restoreFrom` or `restoreInPlace` asks for. */
export interface Source {
  readonly storage: Storage;
  readonly replicaSetName?: string;
  readonly moment?: Moment;
  readonly backup?: string;
}

/** What makes restored files a member of a new set. Every member gets the same, so their files agree. */
export interface Seed {
  /** The folder in the data directory that appears when the files are ready. */
  readonly folder: string;
  readonly replicaSetName: string;
  readonly replicaSetId: string;
  readonly config: SetConfig;
  readonly concerns: Required<Concerns>;
  /** With this list the source's users stay, apart from these, as `db.name`. Without it none stays. */
  readonly declaredUsers?: readonly string[];
  /** These two are for a set of a sharded cluster. */
  readonly cluster?: ClusterSets;
  readonly role?: ClusterRole;
  /** These two are for a restore in place: the set's first term and config version, and additions to its record. */
  readonly term?: number;
  readonly record?: readonly PastRestore[];
}

interface OnSet {
  readonly hosts: readonly string[];
}

export interface Orders {
  /** Makes the storage the set's own. */
  claim: OnSet;
  /** With `keepSeconds`, a good backup is followed by a clean-up. */
  backUp: OnSet & { readonly member: string; readonly keepSeconds?: number };
  /** Runs for as long as backups are on. */
  follow: OnSet & { readonly sliceSeconds?: number };
  serveVolume: object;
  choose: Pick<Seed, "cluster"> & {
    readonly source: Source;
    readonly version: string;
    readonly layout: Manifest["layout"];
    /** With `cluster`, and the first shard's storage: the time must be one that every set can restore. */
    readonly isForEverySet?: boolean;
  };
  /** Refuses the storage of a set with another id. */
  listRestores: { readonly replicaSetId?: string };
  /** `others` are the other sets of its sharded cluster. */
  endTimeline: OnSet & { readonly others?: readonly (OnSet & Pick<Setting, "storage">)[] };
  /** With no `seed`, mongod serves the restored data on loopback until the pod ends. */
  restore: {
    readonly point: RestorePoint;
    readonly version: string;
    readonly seed?: Seed;
    readonly isDrill?: boolean;
    readonly cacheGB?: number;
    /** How long a replay may show no sign of work. */
    readonly stillSeconds?: number;
    /** These two are for a restore in place. `hosts` is empty where no member can be read. */
    readonly hosts?: readonly string[];
    readonly deletesSetAside?: string;
  };
}

export interface Results {
  claim: { readonly warnings: readonly string[] };
  backUp: { readonly backup: Catalog["backups"][number] };
  follow: object;
  serveVolume: object;
  choose: { readonly point: RestorePoint; readonly warnings: readonly string[] };
  listRestores: { readonly past: readonly PastRestore[] };
  /** The timeline holds every write before this second, and no write came after. */
  endTimeline: { readonly second: number };
  restore: {
    /** Of what a restore in place has put into the files. */
    readonly checksum?: string;
    readonly seconds: number;
    readonly entries: number;
    readonly replaySeconds: number;
    readonly warnings: readonly string[];
    /** Of a drill. With `isRestored` false, the damage has stopped the restore. */
    readonly drill?: Catalog & { readonly sliceCount: number; readonly damage: string[]; readonly isRestored: boolean };
  };
}

export type TaskKind = keyof Orders;
export type Task<Kind extends TaskKind = TaskKind> = Setting & { readonly kind: Kind } & Orders[Kind];

export interface Progress {
  readonly stage: string;
  readonly bytes?: number;
  readonly totalBytes?: number;
}

export interface Event<Kind extends TaskKind = TaskKind> {
  readonly progress?: Progress;
  /** For a person who reads the log. */
  readonly note?: string;
  readonly result?: Results[Kind];
  readonly failure?: string;
}

export type Emit = (event: Event) => void;
