// PBM builds all indexes at the end of a restore, under the names that their collections had when they were made. It
// does not follow a rename, and reports no error. The restored set's own oplog shows the renames that were replayed.
import type { Pbm } from "./pbm/control";

const MOST_NAMED = 20;

export interface Rename {
  readonly from: string;
  readonly to: string;
}

/** Leaves out PBM's own renames, and those of `replset restore`, which makes its indexes afterwards. */
export async function replayedRenames(restored: Pbm): Promise<Rename[]> {
  const oplog = (await restored.primaryClient()).db("local").collection("oplog.rs");
  const pipeline = [
    { $match: { op: "c", "o.renameCollection": { $type: "string", $not: /^admin\.|\.replset-restore-/ } } },
    { $group: { _id: "$o.to", from: { $last: "$o.renameCollection" } } },
    { $project: { _id: 0, from: 1, to: "$_id" } },
    { $sort: { to: 1 } },
  ];
  return oplog.aggregate<Rename>(pipeline, { readConcern: { level: "local" } }).toArray();
}

export function describeRenames(renames: readonly Rename[]): string | false {
  const named = renames.slice(0, MOST_NAMED).map(({ from, to }) => `${from} to ${to}`);
  return (
    renames.length > 0 &&
    `the slices rename ${named.join(", ")}${renames.length > MOST_NAMED ? " and more" : ""}, and PBM does not carry indexes across a rename; check the indexes under the new name, and drop the old name if it is empty`
  );
}
