// MongoDB 5.0.3 never ends its recovery where the files hold an unfinished index build, and a later entry drops that
// collection. So before 7.0, no copy is taken of such files.
import type { MongoClient, Timestamp } from "mongodb";
import { isAtLeast } from "../../../shared/versions";

const LOCAL = { readConcern: { level: "local" }, projection: { _id: 1 } } as const;

/** Of a locked member. A build in its checkpoint is either still under way, or has ended in a later entry. */
export async function hasUnsafeBuild(client: MongoClient): Promise<boolean> {
  const admin = client.db("admin");
  if (isAtLeast(((await admin.command({ buildInfo: 1 })) as { version: string }).version, "7.0")) return false;
  const status = (await admin.command({ replSetGetStatus: 1 })) as { lastStableRecoveryTimestamp: Timestamp };
  const ended = {
    ts: { $gt: status.lastStableRecoveryTimestamp },
    $or: [{ "o.commitIndexBuild": { $exists: true } }, { "o.abortIndexBuild": { $exists: true } }],
  };
  return (
    (await client.db("config").collection("system.indexBuilds").findOne({}, LOCAL)) !== null ||
    (await client.db("local").collection("oplog.rs").findOne(ended, LOCAL)) !== null
  );
}
