// Talks to PBM's agents as PBM's own command line does: through their collections in `admin`. That command line
// exits with 0 after some failures, so outcomes must be read from the collections in any case.
import { setTimeout as sleep } from "node:timers/promises";
import { type Db, type Document, Long, type MongoClient, ObjectId, Timestamp } from "mongodb";
import { type Hello, type MemberPool, serverCode } from "../../../clients/mongo/memberPool";
import { TO_WRITE, onPrimary } from "../../../clients/mongo/retry";
import { type Catalog, catalogOf } from "../catalog";
import { type Storage, UNCHECKED_MARK, pbmStorage } from "../storage";
import { type BackupDocument, STALE_SECONDS, type SliceDocument, backupOf, sliceOf } from "./documents";

const DUPLICATE_KEY = 11000;
export const MAJORITY = { writeConcern: { w: "majority", wtimeoutMS: 20_000 } } as const;
/** An agent runs twice each of two commands that come within one second. */
const COMMAND_GAP_SECONDS = 2;
/** By default PBM's buffers for a download grow with the number of cores of the node. */
const RESTORE_LIMITS = { maxDownloadBufferMb: 64, downloadChunkMb: 16, numDownloadWorkers: 2, numInsertionWorkers: 4 };

export interface PbmConfig extends Document {
  readonly storage: object;
  readonly pitr?: { readonly enabled: boolean; readonly oplogSpanMin?: number };
  readonly backup?: { readonly numParallelCollections?: number; readonly priority?: Readonly<Record<string, number>> };
}

/** With no `sliceSeconds`, no slices are saved. */
export function configFor(storage: Storage, sliceSeconds?: number): PbmConfig {
  return {
    storage: pbmStorage(storage),
    pitr: sliceSeconds === undefined ? { enabled: false } : { enabled: true, oplogSpanMin: sliceSeconds / 60 },
    backup: { numParallelCollections: 2 },
    // PBM's download keeps a core busy for each collection while it waits, so two at once are slower on a small node.
    restore: { ...RESTORE_LIMITS, numParallelCollections: 1 },
  };
}

/** For PBM to list a storage that may turn out to be another set's. No backup is taken under this config. */
export function uncheckedConfigFor(storage: Storage): PbmConfig {
  return { ...configFor(storage), backup: { priority: { [UNCHECKED_MARK]: 1 } } };
}

/** By the server's clock, in seconds. */
export async function serverTime(admin: Db): Promise<number> {
  return Math.floor(((await admin.command({ isMaster: 1 })) as Hello).localTime.getTime() / 1000);
}

export async function readCatalog(admin: Db): Promise<Catalog & { readonly now: number }> {
  const [now, backups, slices] = await Promise.all([
    serverTime(admin),
    admin.collection<BackupDocument>("pbmBackups").find({ "store.profile": null }).toArray(),
    admin.collection<SliceDocument>("pbmPITRChunks").find().toArray(),
  ]);
  return {
    now,
    ...catalogOf(
      backups.map((backup) => backupOf(backup, now)),
      slices.map(sliceOf),
    ),
  };
}

export class Pbm {
  constructor(
    readonly pool: MemberPool,
    readonly hosts: readonly string[],
    private readonly timeouts = TO_WRITE,
  ) {}

  /** Runs `work` on the primary's `admin`, and again if the primary changes under it. */
  admin<Result>(work: (admin: Db) => Promise<Result>): Promise<Result> {
    return onPrimary(this.pool, this.hosts, this.timeouts, (primary) =>
      this.pool.withClient(primary, "admin.pbm", (client) => work(client.db("admin"))),
    );
  }

  /** For long work that cannot simply be done again. It stays open until the pool closes. */
  primaryClient(): Promise<MongoClient> {
    return onPrimary(this.pool, this.hosts, this.timeouts, (primary) => this.pool.client(primary));
  }

  catalog(): Promise<Catalog & { readonly now: number }> {
    return this.admin(readCatalog);
  }

  async config(): Promise<PbmConfig | undefined> {
    const options = { projection: { _id: 0, epoch: 0 } };
    return (
      (await this.admin((admin) => admin.collection("pbmConfig").findOne<PbmConfig>({ profile: null }, options))) ??
      undefined
    );
  }

  /** A new epoch tells the agents that the config has changed. */
  async setConfig(config: PbmConfig): Promise<void> {
    await this.admin(async (admin) => {
      const epoch = new Timestamp({ t: await serverTime(admin), i: 1 });
      await admin
        .collection("pbmConfig")
        .replaceOne({ profile: null }, { ...config, epoch }, { upsert: true, ...MAJORITY });
    });
  }

  /** Takes the config, and the lists that were read from its storage, out of the database. The storage stays as it is. */
  async forgetStorage(): Promise<void> {
    await this.admin(async (admin) => {
      for (const name of ["pbmConfig", "pbmBackups", "pbmPITRChunks"])
        await admin.collection(name).deleteMany({}, MAJORITY);
    });
  }

  /** What an agent is working on: a backup, a restore, a clean-up or a resync, and with `pbmLockOp` the slices. */
  async lockIn(collection: "pbmLock" | "pbmLockOp"): Promise<{ type: string; opid: string } | undefined> {
    const lock = await this.admin(async (admin) => {
      const alive = new Timestamp({ t: (await serverTime(admin)) - STALE_SECONDS, i: 0 });
      return admin.collection(collection).findOne<{ type: string; opid: string }>({ hb: { $gte: alive } });
    });
    return lock ?? undefined;
  }

  /** Gives the id by which PBM's documents and log refer to the command. */
  async send(command: Document): Promise<string> {
    const _id = new ObjectId();
    await this.admin(async (admin) => {
      const commands = admin.collection("pbmCmd");
      const last = await commands.findOne<{ ts: number }>({}, { sort: { $natural: -1 } });
      const wait = Math.min(COMMAND_GAP_SECONDS, (last?.ts ?? 0) + COMMAND_GAP_SECONDS - (await serverTime(admin)));
      await sleep(1000 * Math.max(0, wait));
      await commands
        .insertOne({ _id, ...command, ts: Long.fromNumber(await serverTime(admin)) }, MAJORITY)
        .catch((error: unknown) => {
          if (serverCode(error) !== DUPLICATE_KEY) throw error;
        });
    });
    return _id.toHexString();
  }

  /** The agents' log lines that match, oldest first. */
  async log(filter: Document): Promise<{ isError: boolean; text: string }[]> {
    const lines = await this.admin((admin) =>
      admin.collection("pbmLog").find<{ s: number; msg: string }>(filter).toArray(),
    );
    return lines.map(({ s: severity, msg }) => ({ isError: severity <= 1, text: msg.trim() }));
  }
}
