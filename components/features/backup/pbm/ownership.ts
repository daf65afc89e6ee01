// Release 0.2 marked no storage as a set's own. It kept a record in the set, under the set's id.
import type { ConfigDocument } from "../../../clients/mongo/configDocument";
import type { Shelf } from "../layout";
import type { LiveSet } from "../records";
import { listFiles, readDescription } from "./layout";

interface StorageRecord {
  readonly _id: string;
  /** The last storage in which the set finished a backup with no other set's beside it. */
  readonly owned?: string;
  /** An update was killed while PBM's lists may have been a stranger's. */
  readonly isMoving?: boolean;
  /** The ids of the set's backups in storage that it has left. */
  readonly known: readonly string[];
}

/** Even owned storage may have been emptied and given to another set, so one of the backups must be known. */
export async function isOwn(set: LiveSet, shelf: Shelf, where: string): Promise<boolean> {
  const { record, listed } = await set.admin(async (admin) => {
    const { config } = (await admin.command({ replSetGetConfig: 1 })) as { config: ConfigDocument };
    const _id = String(config.settings?.replicaSetId);
    return {
      record: await admin.collection<StorageRecord>("replsetBackupStorage").findOne({ _id }),
      listed: (await admin.collection("pbmBackups").distinct("opid")) as string[],
    };
  });
  if (record === null) return false;
  const known = [...record.known, ...(record.owned !== undefined && !record.isMoving ? listed : [])];
  const stored = (await listFiles(shelf)).backups.filter(({ status }) => status === "done");
  for (const { name } of stored.toReversed())
    if (name.endsWith(`-${record._id.slice(-6)}`) || known.includes((await readDescription(shelf, name)).opid))
      return true;
  return stored.length === 0 && record.owned === where;
}
