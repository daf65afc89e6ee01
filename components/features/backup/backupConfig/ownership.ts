// Two sets under one prefix would mix their slices, and each would delete the other's backups.
//
// Names cannot tell sets apart: two clusters may both have a set of the same namespace and name. So a set keeps a record
// in its own database, under its replicaSetId, of the storage that it has claimed. It claims only storage in which
// every backup is its own. A restore copies the source's records along, but they bear the source's id.
import type { Collection, Db } from "mongodb";
import type { ConfigDocument } from "../../../clients/mongo/configDocument";
import type { Backup, Catalog } from "../catalog";
import { MAJORITY, type Pbm } from "../pbm/control";
import { type Storage, describeStorage } from "../storage";
import { formatSecond } from "../time";

interface StorageRecord {
  readonly _id: { readonly replicaSetId: string; readonly storage: string };
  /** The set has finished a backup there, with no other set's beside it. */
  readonly isOwned: boolean;
  /** The ids of the set's backups when the claim began. By them it knows its storage under a new endpoint. */
  readonly known: readonly string[];
}

const recordsIn = (admin: Db): Collection<StorageRecord> => admin.collection("replsetBackupStorage");

export class Claim {
  private constructor(
    private readonly pbm: Pbm,
    private readonly record: StorageRecord,
    /** An update was killed in a claim, so the config and the lists in the database may be a stranger's. */
    readonly followsKilledClaim: boolean,
  ) {}

  /** Call it before PBM lists the storage: that list replaces the set's own. */
  static open(pbm: Pbm, storage: Storage, { backups }: Catalog): Promise<Claim> {
    return pbm.admin(async (admin) => {
      const { config } = (await admin.command({ replSetGetConfig: 1 })) as { config: ConfigDocument };
      const _id = { replicaSetId: String(config.settings?.replicaSetId), storage: describeStorage(storage) };
      const records = await recordsIn(admin).find({ "_id.replicaSetId": _id.replicaSetId }).toArray();
      const existing = records.find((record) => record._id.storage === _id.storage);
      const killed = records.find(({ isOwned }) => !isOwned);
      const record = existing ?? { _id, isOwned: false, known: killed?.known ?? backups.map(({ id }) => id) };
      if (existing === undefined) await recordsIn(admin).insertOne(record, MAJORITY);
      return new Claim(pbm, record, killed !== undefined);
    });
  }

  get isOwned(): boolean {
    return this.record.isOwned;
  }

  private get mark(): string {
    return `-${this.record._id.replicaSetId.slice(-6)}`;
  }

  /** The first backup bears the set's mark, so that two sets that begin in the same second share no file. */
  backupName(now: number): string {
    return formatSecond(now) + (this.isOwned ? "" : this.mark);
  }

  /** Whether the storage holds what another set wrote. */
  isTaken({ backups, slices }: Catalog): boolean {
    if (this.isOwned || backups.some(({ id }) => this.record.known.includes(id))) return false;
    return slices.length > 0 || backups.some((backup) => !this.isMarked(backup));
  }

  private isMarked({ name }: Backup): boolean {
    return name.endsWith(this.mark);
  }

  async confirm(): Promise<void> {
    const { _id } = this.record;
    await this.pbm.admin((admin) =>
      recordsIn(admin).updateOne({ _id }, { $set: { isOwned: true, known: [] } }, MAJORITY),
    );
    await this.abandon();
  }

  /** Drops the claims that were never confirmed. Call it once the database lists no stranger's backups. */
  async abandon(): Promise<void> {
    const unconfirmed = { "_id.replicaSetId": this.record._id.replicaSetId, isOwned: false };
    await this.pbm.admin((admin) => recordsIn(admin).deleteMany(unconfirmed, MAJORITY));
  }
}
