import { duration, percent } from "../../components/shared/units";
import type { Operation, OperationList } from "../../components/tools/operations/operations";
import { commandShapeOf } from "./documents";
import { compactNames } from "./names";
import { type Column, table } from "./table";
import { type Terminal, clip, paint, printable, wrap } from "./terminal";

/** A pipe has no width, and a command may have thousands of fields. */
const MAX_SHAPE_WIDTH = 200;

export function renderOperations(
  { operations, unanswered }: OperationList,
  hosts: readonly string[],
  terminal: Terminal,
): string[] {
  const name = compactNames(hosts);
  // MEMBER and ID are what `ops kill` takes, so they are never shortened.
  const columns: Column<Operation>[] = [
    { heading: "MEMBER", cell: ({ member }) => name(member) },
    { heading: "ID", cell: ({ id }) => id },
    { heading: "TIME", cell: ({ seconds }) => elapsed(seconds) },
    { heading: "OPERATION", cell: ({ kind }) => kind, shrinks: true },
    { heading: "NAMESPACE", cell: ({ namespace }) => namespace || undefined, shrinks: true },
    { heading: "FROM", cell: ({ app, client, owner }) => app ?? client ?? owner, shrinks: true },
  ];
  const width = Math.min(terminal.width, MAX_SHAPE_WIDTH);
  const details = (operation: Operation): string[] => [
    ...wrap(terminal, notesOn(operation).join("; "), "  ").map((line) => paint(terminal, "yellow", line)),
    ...(Object.keys(operation.command).length === 0
      ? []
      : [paint(terminal, "dim", clip(`  ${printable(commandShapeOf(operation.command))}`, width))]),
  ];
  return [
    ...(operations.length === 0 ? ["No operation matches."] : table(terminal, columns, operations, details)),
    ...unanswered.flatMap(({ member, reason }) =>
      wrap(terminal, `${name(member)} is left out: ${reason}`, "warning: ", "yellow"),
    ),
  ];
}

function elapsed(seconds: number): string {
  return seconds < 10 ? `${seconds.toFixed(1)} s` : duration(seconds);
}

function notesOn({ waitingForLock, transaction, kind, progress, plan }: Operation): string[] {
  const { phase, done = 0, total } = progress ?? {};
  return [
    waitingForLock && "waiting for a lock",
    transaction && (kind === "transaction" ? "open, and waiting for its client" : "in a transaction"),
    total === undefined ? phase : `${phase}: ${percent(done, total)}% (${done} of ${total})`,
    plan,
  ].filter((note) => typeof note === "string");
}

export function renderKilled(
  { id, member, kind, namespace, seconds }: Operation,
  hosts: readonly string[],
  terminal: Terminal,
): string[] {
  const what = [kind, namespace].filter(Boolean).join(" on ");
  return wrap(terminal, `Told ${compactNames(hosts)(member)} to end ${id}: ${what}, after ${elapsed(seconds)}.`);
}
