// From `restoreFrom` to the point that a new set gets.
import { Refusal, messageOf } from "../../shared/problem";
import { configSetName } from "../../shared/sharding";
import { canOpen, isAtLeast, seriesOf } from "../../shared/versions";
import {
  type Catalog,
  choosePoint,
  describeRange,
  endOf,
  gapsOf,
  goodBackups,
  rangesOf,
  type RestorePoint,
} from "./catalog";
import { latestCommonSecond } from "./commonTime";
import { MAY_NOT_BE_EXACT, listStorage } from "./formats";
import { listFiles, readManifest, type Shelf, shelfOfPart } from "./layout";
import type { ClusterSets } from "./schema";
import { describeStorage } from "./storage";
import type { Orders, Results, Source } from "./task";

/** A copy of files is of a mongod that did not shut down, and only that series or a newer one recovers it. */
export function refuseVersion({ backup }: RestorePoint, version: string): void {
  const { name, featureCompatibility = seriesOf(version) } = backup;
  const series = seriesOf(backup.version ?? featureCompatibility);
  if (!canOpen(version, featureCompatibility) || !isAtLeast(version, series))
    throw new Refusal(
      `backup ${name} holds data of MongoDB ${series}, which ${seriesOf(version)} cannot take; restore it into a set whose version is a release of ${series}, and upgrade later`,
    );
}

async function refuseLayout(shelf: Shelf, { backup }: RestorePoint, layout: Orders["choose"]["layout"]): Promise<void> {
  if (backup.format !== "files") return;
  for (const [option, value] of Object.entries((await readManifest(shelf, backup.name)).layout))
    if (layout[option] !== value)
      throw new Refusal(`the files of backup ${backup.name} need mongod.${option}: ${value}; declare that option`);
}

/** The latest point that can be restored is not the newest write where a slice before that write is missing. */
function describeLostWrites({ moment, backup }: Source, catalog: Catalog, point: RestorePoint): string | false {
  const gap = moment === undefined && backup === undefined ? gapsOf(catalog).at(-1) : undefined;
  return (
    gap !== undefined &&
    gap.from > endOf(point).t &&
    `a slice is missing, so the writes from ${describeRange(gap)} cannot be restored`
  );
}

export const ONLY_ONE_SHARD =
  "at that time the source was one shard of a cluster, and may have held only a part of the data; declare sharding as the source had it, or choose a time before that";

/** The storage was read, and cannot give what is wanted. */
export class Unrestorable extends Refusal {}

const CONFIG_PART = "config";

async function chooseForSet(shelf: Shelf, { source, version, layout }: Orders["choose"]): Promise<Results["choose"]> {
  const catalog = await listStorage(shelf);
  const point = choosePoint(catalog, { ...source, ...source.moment }, describeStorage(source.storage));
  refuseVersion(point, version);
  await refuseLayout(shelf, point, layout);
  const warnings = [describeLostWrites(source, catalog, point), point.backup.format === "pbm" && MAY_NOT_BE_EXACT];
  return { point, warnings: warnings.filter((warning) => warning !== false) };
}

/**
 * The files of the first shard lie where those of a plain set do, so only the config servers' slices give it away this
 * early. They end where a conversion was taken back. The restored files have the last word.
 */
async function refuseOneShard(shelf: Shelf, point: RestorePoint): Promise<void> {
  const { t } = endOf(point);
  const ranges = rangesOf(await listFiles(shelfOfPart(shelf, CONFIG_PART)));
  if (ranges.some(({ from, to }) => from <= t && t <= to)) throw new Refusal(ONLY_ONE_SHARD);
}

/** Gives the first shard's point, at a time that every other set can restore too. */
async function chooseForCluster(
  shelf: Shelf,
  order: Orders["choose"],
  cluster: ClusterSets,
): Promise<Results["choose"]> {
  const { source, version } = order;
  const parts = [undefined, CONFIG_PART, ...Object.keys(cluster.shards).filter((name) => name !== cluster.first)];
  const sets = await Promise.all(
    parts.map(async (part) => [part, await listStorage(shelfOfPart(shelf, part))] as const),
  );
  const configSet = goodBackups(sets[1]?.[1] ?? { backups: [] }).at(-1)?.replicaSetName;
  if (configSet !== configSetName(cluster.first))
    throw new Refusal(
      configSet === undefined
        ? `${describeStorage(source.storage)} holds no backup of config servers; check the prefix, or restore into a set, and add sharding later`
        : `the source's name is ${configSet.slice(0, -configSetName("").length)}, and its catalog calls the first shard so; give this cluster that name, in a namespace of its own`,
    );
  const latest = source.moment
    ? undefined
    : latestCommonSecond(sets.map(([part, each]) => [part ?? cluster.first, each]));
  const moment = source.moment ?? { second: latest?.second ?? 0 };
  for (const [part, catalog] of sets.slice(1))
    refuseVersion(choosePoint(catalog, moment, describeStorage({ ...source.storage, part })), version);
  const { point } = await chooseForSet(shelf, { ...order, source: { ...source, moment } });
  return { point, warnings: latest?.warning === undefined ? [] : [latest.warning] };
}

/** `version` and `layout` are those of the new set. */
export async function choose(shelf: Shelf, order: Orders["choose"]): Promise<Results["choose"]> {
  const { cluster, isForEverySet } = order;
  try {
    if (cluster && isForEverySet) return await chooseForCluster(shelf, order, cluster);
    const chosen = await chooseForSet(shelf, order);
    if (cluster === undefined) await refuseOneShard(shelf, chosen.point);
    return chosen;
  } catch (error) {
    throw error instanceof Refusal ? new Unrestorable(messageOf(error), { cause: error }) : error;
  }
}
