// What `keepDays` deletes.
import { type Backup, type Catalog, comparePositions, goodBackups, reachesOf } from "./catalog";

/** What no restore of a time from `cutoff` on needs. The newest good backup always stays. */
export function expiredIn(catalog: Catalog, cutoff: number): Catalog {
  const reaches = reachesOf(catalog).filter(({ from, to }) => from <= cutoff && cutoff <= to);
  const needed = [goodBackups(catalog).at(-1), reaches.at(-1)?.backup];
  // A backup that cannot be read has only its name, which begins with its time.
  const timeOf = ({ status, lastWrite, name }: Backup): number =>
    status === "done" ? lastWrite.t : Date.parse(name.slice(0, 20)) / 1000;
  const backups = catalog.backups.filter((backup) => timeOf(backup) < cutoff - 1 && !needed.includes(backup));
  const kept = goodBackups(catalog).filter((backup) => !backups.includes(backup));
  const slices = catalog.slices.filter(
    ({ format, end }) =>
      end.t < cutoff && kept.every((backup) => backup.format !== format || comparePositions(end, backup.lastWrite) < 0),
  );
  return { backups, slices };
}
