import { counted } from "../../components/shared/problem";
import { linkTo } from "../../components/shared/runbooks";
import { duration, size } from "../../components/shared/units";
import type { BackupList, ListedBackup } from "../../components/tools/backup/backups";
import type { Drill } from "../../components/tools/backup/drill";
import type { Restored } from "../../components/tools/backup/restoreCollection";
import { withoutValues } from "./failure";
import { type Column, table } from "./table";
import { type Terminal, wrap } from "./terminal";

const COLUMNS: readonly Column<ListedBackup>[] = [
  { heading: "BACKUP", cell: ({ set, name }) => (set === undefined ? name : `${set}/${name}`) },
  { heading: "STATUS", cell: ({ status }) => ({ text: status, style: status === "done" ? "green" : "yellow" }) },
  { heading: "DATA AS OF", cell: ({ asOf }) => asOf },
  { heading: "SIZE", cell: ({ bytes, asOf }) => asOf && size(bytes) },
];

export function renderBackups(
  { storage, backups, ranges, gaps, earlier = [], unread = {} }: BackupList,
  terminal: Terminal,
): string[] {
  const fact = (label: string, text: string): string[] => wrap(terminal, text, label.padEnd(13), "dim");
  const rows = table(terminal, COLUMNS, backups, ({ error, format }) =>
    wrap(
      terminal,
      error ?? (format === "pbm" ? "saved by release 0.2, so a restore may not be exact" : ""),
      "  └ ",
      "dim",
    ),
  );
  return [
    ...(backups.length === 0 ? ["The set has no backup."] : rows),
    "",
    ...(storage === undefined ? [] : fact("Storage", storage)),
    ...(ranges.length === 0 ? fact("Can restore", "no point in time beside the backups") : []),
    ...ranges.flatMap(({ from, to }) => fact("Can restore", `${from} to ${to}`)),
    ...earlier.flatMap(({ from, to }) =>
      fact("Earlier", `${from} to ${to}, by restoreFrom with the shards of that time`),
    ),
    ...gaps.flatMap(({ from, to }) => fact("Gap", `${from} to ${to}`)),
    ...Object.entries(unread).flatMap(([set, why]) =>
      fact("Not read", `${set}, which may restore fewer times: ${why}`),
    ),
  ];
}

export function renderBackup({ name, bytes, asOf }: ListedBackup, terminal: Terminal): string[] {
  return wrap(terminal, `Backup ${name} is done: ${size(bytes)}, with the data as of ${asOf}.`);
}

export function renderDrill(
  { passed, backup, time, restoreSeconds, compared, notCompared, damage }: Drill,
  terminal: Terminal,
): string[] {
  const took = restoreSeconds === undefined ? "was not restored" : `was restored in ${duration(restoreSeconds)}`;
  const amounts = [
    counted(compared.collections, "collection"),
    counted(compared.documents, "document"),
    counted(compared.slices, "slice"),
  ];
  return [
    ...wrap(
      terminal,
      `${time}, from backup ${backup}, ${took}`,
      passed ? "passed: " : "FAILED: ",
      passed ? "green" : "red",
    ),
    ...damage.flatMap((line) => wrap(terminal, withoutValues(line), "damage: ", "red")),
    ...wrap(terminal, amounts.join(", "), "compared: ", "dim"),
    ...notCompared.flatMap((line) => wrap(terminal, line, "not compared: ", "dim")),
    ...(passed ? [] : [`See ${linkTo("a-drill-or-a-restore-fails")}`]),
  ];
}

export function renderRestored(
  { source, target, time, documents, indexes, warnings }: Restored,
  terminal: Terminal,
): string[] {
  return [
    ...wrap(
      terminal,
      `${target} holds ${source} as it was before ${time}: ${counted(documents, "document")}; indexes: ${indexes.join(", ") || "none"}`,
    ),
    ...warnings.flatMap((line) => wrap(terminal, line, "warning: ", "yellow")),
  ];
}
