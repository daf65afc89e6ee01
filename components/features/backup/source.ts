// From `restoreFrom` to the point that a new set gets.
import { Refusal, messageOf } from "../../shared/problem";
import { canOpen, isAtLeast, seriesOf } from "../../shared/versions";
import { type Catalog, type RestorePoint, choosePoint, describeRange, endOf, gapsOf } from "./catalog";
import { MAY_NOT_BE_EXACT, listStorage } from "./formats";
import { type Shelf, readManifest } from "./layout";
import { describeStorage } from "./storage";
import type { Orders, Results, Source } from "./task";
import { formatMoment } from "./time";

export function describeSource({ storage, moment, backup }: Source): string {
  const what = moment ? `every write before ${formatMoment(moment)}` : backup ? `backup ${backup}` : "the latest point";
  return `${what} from ${describeStorage(storage)}`;
}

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

/** The storage was read, and cannot give what is wanted. */
export class Unrestorable extends Refusal {}

/** `version` and `layout` are those of the new set. */
export async function choose(shelf: Shelf, { source, version, layout }: Orders["choose"]): Promise<Results["choose"]> {
  const catalog = await listStorage(shelf);
  try {
    const point = choosePoint(catalog, { ...source, ...source.moment }, describeStorage(source.storage));
    refuseVersion(point, version);
    await refuseLayout(shelf, point, layout);
    const warnings = [describeLostWrites(source, catalog, point), point.backup.format === "pbm" && MAY_NOT_BE_EXACT];
    return { point, warnings: warnings.filter((warning) => warning !== false) };
  } catch (error) {
    throw error instanceof Refusal ? new Unrestorable(messageOf(error), { cause: error }) : error;
  }
}
