// What a list of backups and slices can restore. Nothing here does I/O.
import { Refusal } from "../../shared/problem";
import { best } from "../../shared/values";
import { type Moment, formatMoment, formatSecond } from "./time";

/** A place in the oplog: a second, and a count within it. With the term it names one entry of one history. */
export interface Position {
  readonly t: number;
  readonly i: number;
  readonly term?: number;
}

/** `pbm` is what release 0.2 saved. */
export type Format = "files" | "pbm";

export interface Backup {
  readonly name: string;
  readonly format: Format;
  readonly replicaSetName?: string;
  /** `done`, `error` or `running`. */
  readonly status: string;
  readonly error?: string;
  /** The state of the set that it holds. */
  readonly lastWrite: Position;
  readonly bytes: number;
  /** Of the mongod that wrote its files. */
  readonly version?: string;
  readonly featureCompatibility?: string;
}

/** It begins with the last entry of the slice before it. All its other entries are of one term. */
export interface Slice {
  readonly file: string;
  readonly format: Format;
  /** The slices of one timeline hold one history. */
  readonly timeline: string;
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

/** The slices of the timeline are replayed up to the moment. Both are absent where the backup alone is restored. */
export interface RestorePoint extends Partial<Moment> {
  readonly backup: Backup;
  readonly timeline?: string;
}

export const comparePositions = (a: Position, b: Position): number => a.t - b.t || a.i - b.i;

export const isSameEntry = (a: Position, b: Position): boolean => comparePositions(a, b) === 0 && a.term === b.term;

/**
 * A seal has only the entry at its start, and says that the set took no write from then until its end. A restore in
 * place saves one, so that a whole second can name every write of the old set. No entry has the count 0.
 */
export const isSeal = ({ format, end }: Pick<Slice, "format" | "end">): boolean => format === "files" && end.i === 0;

/** The last place in the oplog before this moment. A second's entries count from 1. */
export function positionBefore({ second = 0, increment = 1 }: Partial<Moment>): Position {
  return { t: second, i: Math.max(0, increment - 1) };
}

/** The last place in the oplog that a restore replays. */
export function endOf(point: RestorePoint): Position {
  return point.second === undefined ? point.backup.lastWrite : positionBefore(point);
}

export function catalogOf(backups: readonly Backup[], slices: readonly Slice[]): Catalog {
  return {
    backups: backups.toSorted((a, b) => (a.name < b.name ? -1 : 1)),
    slices: slices.toSorted((a, b) => comparePositions(a.start, b.start)),
  };
}

export function goodBackups({ backups }: Pick<Catalog, "backups">): Backup[] {
  return backups.filter(({ status }) => status === "done").sort((a, b) => comparePositions(a.lastWrite, b.lastWrite));
}

export function newestSlice(slices: readonly Slice[]): Slice | undefined {
  return best(slices, ({ end }) => [end.t, end.i]);
}

/** Joins the slices that continue each other and are of one kind. */
function joined(slices: readonly Slice[], kindOf: (slice: Slice) => string): Slice[] {
  const runs = new Map<string, Slice[]>();
  for (const slice of slices) {
    const earlier = runs.get(kindOf(slice)) ?? [];
    const last = earlier.at(-1);
    if (last === undefined || comparePositions(slice.start, last.end) > 0) earlier.push(slice);
    else if (comparePositions(slice.end, last.end) > 0)
      earlier[earlier.length - 1] = { ...last, end: slice.end, bytes: last.bytes + slice.bytes };
    runs.set(kindOf(slice), earlier);
  }
  return [...runs.values()].flat().sort((a, b) => comparePositions(a.start, b.start));
}

/** A few long slices that restore the same times as these. */
export function summarized(slices: readonly Slice[]): Slice[] {
  return joined(slices, ({ timeline, end }) => `${timeline} ${end.term}`);
}

/** Only one primary writes in a term, so the term tells a backup of this history from one that a force has left behind. */
function holdsLastWrite({ format, timeline, start, end }: Slice, backup: Backup): boolean {
  const { lastWrite } = backup;
  const isWithin = comparePositions(start, lastWrite) <= 0 && comparePositions(lastWrite, end) <= 0;
  const isItsHistory =
    format === "pbm"
      ? timeline === backup.replicaSetName
      : isSameEntry(start, lastWrite) || end.term === lastWrite.term;
  return format === backup.format && isWithin && isItsHistory;
}

export type Reach = Range & Pick<Slice, "timeline" | "end"> & { readonly backup: Backup };

/** For each good backup that slices follow, the times that it restores. */
export function reachesOf(catalog: Catalog): Reach[] {
  const terms = summarized(catalog.slices);
  const stretches = joined(terms, ({ format, timeline }) => `${format} ${timeline}`);
  return goodBackups(catalog).flatMap((backup) => {
    const timelines = terms.filter((slice) => holdsLastWrite(slice, backup)).map(({ timeline }) => timeline);
    return stretches
      .filter(({ timeline, start }) => timelines.includes(timeline) && comparePositions(start, backup.lastWrite) <= 0)
      .filter(({ end }) => end.t > backup.lastWrite.t)
      .map(({ timeline, end }) => ({ backup, timeline, end, from: backup.lastWrite.t + 1, to: end.t }));
  });
}

export function unionOf(pieces: readonly Range[]): Range[] {
  const ranges: { from: number; to: number }[] = [];
  for (const { from, to } of pieces.toSorted((a, b) => a.from - b.from)) {
    const last = ranges.at(-1);
    if (last !== undefined && from <= last.to + 1) last.to = Math.max(last.to, to);
    else ranges.push({ from, to });
  }
  return ranges;
}

export const rangesOf = (catalog: Catalog): Range[] => unionOf(reachesOf(catalog));

/** The times that cannot be restored, between the oldest good backup that slices follow and the newest slice. */
export function gapsOf(catalog: Catalog): Range[] {
  const ranges = rangesOf(catalog);
  const between = ranges.slice(1).map(({ from }, i) => ({ from: (ranges[i]?.to ?? from) + 1, to: from - 1 }));
  const reached = Math.max(ranges.at(-1)?.to ?? 0, goodBackups(catalog).at(-1)?.lastWrite.t ?? 0);
  const newest = newestSlice(catalog.slices)?.end.t ?? 0;
  return [...between, ...(reached > 0 && newest > reached ? [{ from: reached + 1, to: newest }] : [])];
}

/** The slices that a restore reads. */
export function slicesFor({ slices }: Catalog, point: RestorePoint): Slice[] {
  const timeline = slices.filter((slice) => slice.timeline === point.timeline);
  // The old set goes on where a restore in place stops short of its switch.
  const isBroken = (seal: Slice): boolean =>
    timeline.some((slice) => !isSeal(slice) && comparePositions(slice.end, seal.start) > 0);
  return timeline
    .filter(
      ({ start, end }) =>
        comparePositions(end, point.backup.lastWrite) > 0 && comparePositions(start, endOf(point)) < 0,
    )
    .filter((slice) => !isSeal(slice) || !isBroken(slice));
}

export const describeRange = ({ from, to }: Range): string => `${formatSecond(from)} to ${formatSecond(to)}`;

export function describePoint({ backup: { name, lastWrite }, second, increment }: RestorePoint): string {
  return second === undefined
    ? `backup ${name}, which holds the set as of ${formatSecond(lastWrite.t)}`
    : `backup ${name} and its slices, with every write before ${formatMoment({ second, increment })}`;
}

function describeOffer(catalog: Catalog): string {
  const names = goodBackups(catalog).map(({ name }) => name);
  const ranges = rangesOf(catalog).map(describeRange);
  const times =
    ranges.length === 0 ? "no range of time can be restored" : `these times can be restored: ${ranges.join(", ")}`;
  return `${times}; the newest backups are ${names.slice(-5).join(", ")}`;
}

function ofOneSet(all: Catalog, wanted: Wanted, where: string): Catalog {
  const names = [...new Set(goodBackups(all).flatMap(({ replicaSetName }) => replicaSetName ?? []))];
  const name = wanted.replicaSetName ?? (names.length === 1 ? names[0] : undefined);
  if (names.length === 0)
    throw new Refusal(`${where} holds no finished backup; check the bucket and the prefix, or the claim`);
  if (name === undefined || !names.includes(name))
    throw new Refusal(`${where} holds the backups of ${names.join(" and ")}; give that name as replicaSetName`);
  return { ...all, backups: all.backups.filter(({ replicaSetName }) => replicaSetName === name) };
}

/** Refuses what cannot be restored, and says what can. `where` names the storage. */
export function choosePoint(all: Catalog, wanted: Wanted, where: string): RestorePoint {
  const catalog = ofOneSet(all, wanted, where);
  const { second, increment } = wanted;
  const preference = ({ format, lastWrite }: Backup): number[] => [Number(format === "files"), lastWrite.t];
  if (second !== undefined) {
    const last = positionBefore(wanted);
    const reaches = reachesOf(catalog).filter(
      ({ backup, end }) => comparePositions(backup.lastWrite, last) < 0 && comparePositions(last, end) <= 0,
    );
    const reach = best(reaches, ({ backup }) => preference(backup));
    if (reach !== undefined) return { backup: reach.backup, timeline: reach.timeline, second, increment };
    throw new Refusal(
      `${formatMoment({ second, increment })} cannot be restored from ${where}; ${describeOffer(catalog)}`,
    );
  }
  const points: RestorePoint[] = [
    ...goodBackups(catalog)
      .filter(({ name }) => name === (wanted.backup ?? name))
      .map((backup) => ({ backup })),
    ...reachesOf(catalog)
      .filter(() => wanted.backup === undefined)
      // PBM is given whole seconds, as release 0.2 gave it.
      .map(({ backup, timeline, end }) => ({
        backup,
        timeline,
        second: end.t,
        increment: backup.format === "pbm" ? undefined : end.i + 1,
      })),
  ];
  const latest = best(points, (point) => [endOf(point).t, endOf(point).i, ...preference(point.backup)]);
  if (latest !== undefined) return latest;
  throw new Refusal(`${where} has no finished backup ${wanted.backup}; ${describeOffer(catalog)}`);
}
