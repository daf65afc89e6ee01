// Two sets under one prefix would mix their slices, and each would delete the other's backups.
//
// Names cannot tell sets apart: two clusters may both have a set of the same namespace and name. So a set keeps a record
// in its own database, under its replicaSetId, of the backups that it has taken. It claims only storage that is empty
// or holds one of those backups. A restore copies the source's record along, but that bears the source's id.
import type { Collection, Db } from "mongodb";
import type { ConfigDocument } from "../../../clients/mongo/configDocument";
import type { Backup, Catalog } from "../catalog";
import { MAJORITY, type Pbm } from "../pbm/control";
import { type Storage, describeStorage } from "../storage";
import { formatSecond } from "../time";

interface StorageRecord {
  /** The replicaSetId. */
  readonly _id: string;
  /** The last storage in which the set finished a backup with no other set's beside it. */
  readonly owned?: string;
  /** From the start of a claim to other storage until its end. Meanwhile PBM's config and lists may be a stranger's. */
  readonly isMoving?: boolean;
  /** The ids of the set's own backups. By them it knows its storage under a new endpoint, and when it returns. */
  readonly known: readonly string[];
}

const recordsIn = (admin: Db): Collection<StorageRecord> => admin.collection("replsetBackupStorage");

/** A restore that was killed leaves the source's config and lists behind, in a set that has never owned any storage. */
const usesOwnStorage = ({ owned, isMoving }: StorageRecord): boolean => owned !== undefined && !isMoving;

export class Claim {
  private constructor(
    private readonly pbm: Pbm,
    private readonly storage: string,
    private readonly record: StorageRecord,
  ) {}

  /** Call it before PBM lists the storage: that list replaces the set's own. */
  static async open(pbm: Pbm, storage: Storage, { backups }: Catalog): Promise<Claim> {
    const stored = await pbm.admin(async (admin): Promise<StorageRecord> => {
      const { config } = (await admin.command({ replSetGetConfig: 1 })) as { config: ConfigDocument };
      const _id = String(config.settings?.replicaSetId);
      return (await recordsIn(admin).findOne({ _id })) ?? { _id, known: [] };
    });
    const known = [...new Set([...stored.known, ...(usesOwnStorage(stored) ? backups.map(({ id }) => id) : [])])];
    const claim = new Claim(pbm, describeStorage(storage), { ...stored, known });
    await claim.write({ isMoving: !usesOwnStorage(stored) || !claim.isOwned });
    return claim;
  }

  get isOwned(): boolean {
    return this.record.owned === this.storage;
  }

  /** Whether the config that PBM had before this claim was for storage that the set owns. */
  get followsOwnStorage(): boolean {
    return usesOwnStorage(this.record);
  }

  private get mark(): string {
    return `-${this.record._id.slice(-6)}`;
  }

  /** By the mark, two sets that begin in the same second share no file, and a killed claim knows its own backup. */
  backupName(now: number): string {
    return formatSecond(now) + this.mark;
  }

  /** Whether the storage holds what another set wrote. Even owned storage may have been emptied and given to another set. */
  isTaken({ backups, slices }: Catalog): boolean {
    if (backups.some(({ id }) => this.record.known.includes(id))) return false;
    return backups.some((backup) => !this.isMarked(backup)) || (slices.length > 0 && !this.isOwned);
  }

  private isMarked({ name }: Backup): boolean {
    return name.endsWith(this.mark);
  }

  confirm(): Promise<void> {
    return this.write({ owned: this.storage, isMoving: false });
  }

  /** Call it once the database lists no stranger's backups. */
  abandon(): Promise<void> {
    return this.write({ isMoving: false });
  }

  private async write(changes: Partial<StorageRecord>): Promise<void> {
    const { _id, ...record } = { ...this.record, ...changes };
    await this.pbm.admin((admin) => recordsIn(admin).replaceOne({ _id }, record, { upsert: true, ...MAJORITY }));
  }
}
