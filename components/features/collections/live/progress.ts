// How far each member has come with the builds on one collection.
import { onDataMembers } from "../../../clients/mongo/dataMembers";
import { type MemberPool, serverCode } from "../../../clients/mongo/memberPool";
import { TO_READ, UNAUTHORIZED } from "../../../clients/mongo/retry";
import { shortName, splitNamespace } from "../../../shared/names";
import { percent } from "../../../shared/units";
import { readRows } from "./catalog";

export interface Progress {
  /** Empty if no member tells. */
  readonly text: string;
  /** Changes whenever any member gets further. */
  readonly mark: string;
  /** The primary has done its part and waits for other members, or the login cannot tell. */
  readonly mayAwaitQuorum: boolean;
  readonly away: readonly string[];
}

interface Operation {
  readonly msg: string;
  readonly progress?: { readonly done: number; readonly total: number };
}

export async function readProgress(
  pool: MemberPool,
  primary: string,
  namespace: string,
  index: string,
): Promise<Progress> {
  const { db, collection } = splitNamespace(namespace);
  const ofBuild = {
    "command.createIndexes": { $in: [collection, `system.buckets.${collection}`] },
    "command.indexes.name": index,
    ns: { $gte: `${db}.`, $lt: `${db}/` },
    msg: { $exists: true },
  };
  const pipeline = [{ $currentOp: { allUsers: true, idleConnections: true } }, { $match: ofBuild }];
  const read = (host: string): Promise<Operation[] | undefined> =>
    readRows<Operation>(pool, host, "admin", { aggregate: 1, pipeline, cursor: {} }).catch((error: unknown) => {
      if (serverCode(error) === UNAUTHORIZED) return undefined;
      throw error;
    });
  const [own, { done, away }] = await Promise.all([read(primary), onDataMembers(pool, [primary], TO_READ, read)]);
  const operations = done.flatMap(({ host, result = [] }) => result.map((operation) => ({ host, ...operation })));
  return {
    text: operations.map((operation) => `${shortName(operation.host)} ${phaseOf(operation)}`).join(", "),
    mark: operations.map(({ msg }) => msg).join(),
    mayAwaitQuorum: own === undefined || own.some(({ msg }) => msg.includes("draining")),
    away,
  };
}

function phaseOf({ msg, progress }: Operation): string {
  if (msg.includes("draining")) return "waits for the others";
  const phase = msg.includes("scanning") ? "scanning" : "writing keys";
  return progress === undefined ? phase : `${phase} ${percent(progress.done, progress.total)}%`;
}
