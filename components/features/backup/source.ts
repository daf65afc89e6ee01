// From `restoreFrom` to the point that a new set gets.
import { Refusal, messageOf } from "../../shared/problem";
import { canOpen, seriesOf } from "../../shared/versions";
import { type Catalog, type RestorePoint, choosePoint, describeRange, gapsOf, refuseHoles } from "./catalog";
import type { RestoreSettings } from "./schema";
import { type Storage, describeStorage } from "./storage";
import { parseTime } from "./time";

export type Source = Omit<RestoreSettings, "storage"> & { readonly storage: Storage };

/** `version` is that of the new set. */
export function pointFor({ storage, time, ...wanted }: Source, catalog: Catalog, version: string): RestorePoint {
  try {
    const parsed = time === undefined ? undefined : parseTime(time);
    if (parsed !== undefined && "cause" in parsed) throw new Refusal(`${parsed.cause}; ${parsed.fix}`);
    // A backup is named for its time in UTC, which Pulumi rewrites if it has no quotes.
    const backup = wanted.backup?.replace(/^(\S+) (\S+) \+0000 UTC$/, "$1T$2Z");
    const point = choosePoint(catalog, { ...wanted, ...parsed, backup }, describeStorage(storage));
    refuseHoles(catalog, point);
    const { featureCompatibility = seriesOf(version) } = point;
    // PBM would only warn.
    if (canOpen(version, featureCompatibility)) return point;
    throw new Refusal(
      `backup ${point.backup} holds data of MongoDB ${featureCompatibility}, which ${seriesOf(version)} cannot take; set version to a release of ${featureCompatibility}, and upgrade later`,
    );
  } catch (error) {
    throw new Refusal(`restoreFrom: ${messageOf(error)}`, { cause: error });
  }
}

/** The latest point that can be restored is not the newest write where a slice before that write is missing. */
export function describeLostWrites(
  { time, backup }: Source,
  catalog: Catalog,
  point: RestorePoint,
): string | undefined {
  const gap = time === undefined && backup === undefined ? gapsOf(catalog).at(-1) : undefined;
  return gap !== undefined && gap.from > (point.second ?? point.lastWrite.t)
    ? `a slice is missing, so the writes from ${describeRange(gap)} cannot be restored`
    : undefined;
}
