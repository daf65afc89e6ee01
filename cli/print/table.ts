import { type Style, type Terminal, paint, printable } from "./terminal";

export type Cell = string | { readonly text: string; readonly style?: Style };

export interface Column<Row> {
  readonly heading: string;
  readonly cell: (row: Row) => Cell | undefined;
  /** It gives way when the table is too wide. */
  readonly shrinks?: boolean;
}

const GAP = "  ";
const MIN_SHRUNK = 10;

/** A column with no value in any row is left out. `below` gives the lines that follow a row. */
export function table<Row>(
  terminal: Terminal,
  columns: readonly Column<Row>[],
  rows: readonly Row[],
  below: (row: Row) => readonly string[] = () => [],
): string[] {
  const laidOut = columns
    .filter(({ cell }) => rows.some((row) => cell(row) !== undefined))
    .map(({ heading, cell, shrinks }) => {
      const cells = [{ text: heading, style: "dim" as const }, ...rows.map((row) => cell(row) ?? "-")]
        .map((value) => (typeof value === "string" ? { text: value, style: undefined } : value))
        .map(({ text, style }) => ({ text: printable(text), style }));
      return { cells, shrinks, width: cells.reduce((width, { text }) => Math.max(width, text.length), 0) };
    });

  const total = laidOut.reduce((sum, { width }) => sum + width + GAP.length, -GAP.length);
  for (let excess = total - terminal.width; excess > 0; excess--) {
    const [widest] = laidOut
      .filter(({ shrinks, width }) => shrinks && width > MIN_SHRUNK)
      .sort((a, b) => b.width - a.width);
    if (widest === undefined) break;
    widest.width--;
  }

  const line = (index: number): string =>
    laidOut
      .map(({ cells, width }) => {
        const text = clipMiddle(cells[index]?.text ?? "", width);
        return paint(terminal, cells[index]?.style, text) + " ".repeat(width - text.length);
      })
      .join(GAP)
      .trimEnd();
  return [line(0), ...rows.flatMap((row, i) => [line(i + 1), ...below(row)])];
}

/** Names of pods and nodes differ at either end, so both are kept. */
function clipMiddle(text: string, width: number): string {
  const head = Math.ceil((width - 1) / 2);
  return text.length <= width ? text : `${text.slice(0, head)}…${text.slice(head + 1 - width)}`;
}
