// What a list of backups and slices can restore. Nothing here does I/O.
import { Refusal } from "../../shared/problem";
import { type Moment, formatMoment, formatSecond } from "./time";

/** A place in the oplog: a second, and a count within it. */
export interface Position {
  readonly t: number;
  readonly i: number;
}

export interface Backup {
  readonly name: string;
  /** The id of the command that took it. */
  readonly id: string;
  readonly replicaSetName?: string;
  /** `done`, `error`, or a stage of a backup under way. */
  readonly status: string;
  readonly error?: string;
  /** The state of the set that it holds. */
  readonly lastWrite: Position;
  readonly bytes: number;
  readonly featureCompatibility?: string;
}

export interface Slice {
  readonly file: string;
  readonly replicaSetName: string;
  readonly start: Position;
  readonly end: Position;
  readonly bytes: number;
}

/** Both lists are oldest first. */
export interface Catalog {
  readonly backups: readonly Backup[];
  readonly slices: readonly Slice[];
}

/** In seconds since 1970, with both ends. */
export interface Range {
  readonly from: number;
  readonly to: number;
}

export interface Wanted extends Partial<Moment> {
  readonly replicaSetName?: string;
  readonly backup?: string;
}

/** Slices are replayed up to the moment, which is absent where the backup alone is restored. */
export interface RestorePoint extends Partial<Moment> {
  readonly replicaSetName: string;
  readonly backup: string;
  readonly lastWrite: Position;
  readonly featureCompatibility?: string;
}

/** An s2 stream begins with this many bytes. PBM takes a file that holds nothing else for a slice with no writes. */
export const HEADER_BYTES = 10;

export const comparePositions = (a: Position, b: Position): number => a.t - b.t || a.i - b.i;

/** The last place in the oplog that a restore replays. A second's entries count from 1. */
export function positionBefore({ second = 0, increment = 1 }: Partial<Moment>): Position {
  return { t: second, i: Math.max(0, increment - 1) };
}

export function catalogOf(backups: readonly Backup[], slices: readonly Slice[]): Catalog {
  return {
    backups: backups.toSorted((a, b) => (a.name < b.name ? -1 : 1)),
    slices: slices.toSorted((a, b) => comparePositions(a.start, b.start)),
  };
}

export function goodBackups({ backups }: Catalog): Backup[] {
  return backups.filter(({ status }) => status === "done").sort((a, b) => comparePositions(a.lastWrite, b.lastWrite));
}

/** The stretches of the oplog that the slices hold with no gap. */
function stretchesOf({ slices }: Catalog): Pick<Slice, "start" | "end">[] {
  const stretches: { start: Position; end: Position }[] = [];
  for (const { start, end } of slices) {
    const last = stretches.at(-1);
    if (last === undefined || comparePositions(start, last.end) > 0) stretches.push({ start, end });
    else if (comparePositions(end, last.end) > 0) last.end = end;
  }
  return stretches;
}

/** For each good backup that slices follow, the times that it restores. */
function reachesOf(catalog: Catalog): (Range & { readonly backup: Backup; readonly end: Position })[] {
  const stretches = stretchesOf(catalog);
  return goodBackups(catalog).flatMap((backup) => {
    const { lastWrite } = backup;
    const stretch = stretches.find(({ start, end }) => comparePositions(start, lastWrite) <= 0 && end.t > lastWrite.t);
    return stretch === undefined ? [] : [{ backup, from: lastWrite.t + 1, to: stretch.end.t, end: stretch.end }];
  });
}

export function rangesOf(catalog: Catalog): Range[] {
  const reaches = reachesOf(catalog);
  return reaches.filter(({ to }, i) => reaches[i - 1]?.to !== to).map(({ from, to }) => ({ from, to }));
}

/** The times that cannot be restored, between the oldest good backup that slices follow and the newest slice. */
export function gapsOf(catalog: Catalog): Range[] {
  const ranges = rangesOf(catalog);
  const between = ranges.slice(1).map(({ from }, i) => ({ from: (ranges[i]?.to ?? from) + 1, to: from - 1 }));
  const reached = Math.max(ranges.at(-1)?.to ?? 0, goodBackups(catalog).at(-1)?.lastWrite.t ?? 0);
  const newest = catalog.slices.at(-1)?.end.t ?? 0;
  return [...between, ...(reached > 0 && newest > reached ? [{ from: reached + 1, to: newest }] : [])];
}

export const describeRange = ({ from, to }: Range): string => `${formatSecond(from)} to ${formatSecond(to)}`;

export function describePoint({ backup, second, increment, lastWrite }: RestorePoint): string {
  return second === undefined
    ? `backup ${backup}, which holds the set as of ${formatSecond(lastWrite.t)}`
    : `backup ${backup} and its slices, with every write before ${formatMoment({ second, increment })}`;
}

function describeOffer(catalog: Catalog): string {
  const names = goodBackups(catalog).map(({ name }) => name);
  const ranges = rangesOf(catalog).map(describeRange);
  const times =
    ranges.length === 0 ? "no range of time can be restored" : `these times can be restored: ${ranges.join(", ")}`;
  return `${times}; the newest backups are ${names.slice(-5).join(", ")}`;
}

/** Refuses what cannot be restored, and says what can. `where` names the storage. */
export function choosePoint(all: Catalog, wanted: Wanted, where: string): RestorePoint {
  const names = [...new Set(goodBackups(all).flatMap(({ replicaSetName }) => replicaSetName ?? []))];
  const replicaSetName = wanted.replicaSetName ?? (names.length === 1 ? names[0] : undefined);
  if (names.length === 0)
    throw new Refusal(`${where} holds no finished backup; check the bucket and the prefix, or the claim`);
  if (replicaSetName === undefined || !names.includes(replicaSetName))
    throw new Refusal(`${where} holds the backups of ${names.join(" and ")}; give that name as replicaSetName`);
  const isItsOwn = (each: Backup | Slice): boolean => each.replicaSetName === replicaSetName;
  const catalog = { backups: all.backups.filter(isItsOwn), slices: all.slices.filter(isItsOwn) };
  const pointAt = ({ name, lastWrite, featureCompatibility }: Backup, second?: number): RestorePoint => ({
    replicaSetName,
    backup: name,
    second,
    increment: wanted.increment,
    lastWrite,
    featureCompatibility,
  });

  const { second, increment } = wanted;
  const reaches = reachesOf(catalog);
  if (second !== undefined) {
    const last = positionBefore(wanted);
    const reach = reaches.findLast(
      ({ backup, end }) => comparePositions(backup.lastWrite, last) < 0 && comparePositions(last, end) <= 0,
    );
    if (reach !== undefined) return pointAt(reach.backup, second);
    throw new Refusal(
      `${formatMoment({ second, increment })} cannot be restored from ${where}; ${describeOffer(catalog)}`,
    );
  }
  const backup = goodBackups(catalog).findLast(({ name }) => name === (wanted.backup ?? name));
  if (backup === undefined)
    throw new Refusal(`${where} has no finished backup ${wanted.backup}; ${describeOffer(catalog)}`);
  return pointAt(
    backup,
    wanted.backup === undefined ? reaches.find((reach) => reach.backup === backup)?.to : undefined,
  );
}

/** A whole slice is never that small, because it holds at least the agents' own heartbeats. */
export function refuseHoles({ slices }: Catalog, { replicaSetName, lastWrite, ...moment }: RestorePoint): void {
  const needed = slices.filter(
    (slice) =>
      slice.replicaSetName === replicaSetName &&
      comparePositions(slice.end, lastWrite) > 0 &&
      comparePositions(slice.start, positionBefore(moment)) < 0,
  );
  const hole = needed.find(({ bytes }) => bytes <= HEADER_BYTES);
  if (hole !== undefined)
    throw new Refusal(
      `the slice ${hole.file} has lost its writes; choose a time up to ${formatSecond(hole.start.t)}, or a backup`,
    );
}
