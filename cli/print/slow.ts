import { counted } from "../../components/shared/problem";
import { duration } from "../../components/shared/units";
import type { SlowReport, SlowShape } from "../../components/tools/slow/slow";
import { type Terminal, paint, wrap } from "./terminal";

const INDENT = "  ";

const timeOf = (date: Date): string => `${date.toISOString().slice(0, 19)}Z`;
const figure = (value: number): string => value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });

export function renderSlow(
  { since, logs, shapes, omitted, damagedLines, yaml }: SlowReport,
  terminal: Terminal,
): string[] {
  const period = since === undefined ? "" : ` since ${timeOf(since)}`;
  const notes = [
    ...(omitted > 0 ? [`${counted(omitted, "cheaper shape")} not shown; raise --limit.`] : []),
    ...(damagedLines > 0 ? [`${counted(damagedLines, "line")} could not be read.`] : []),
    ...logs.flatMap(({ source, from, remark }) => {
      if (from === undefined) return `${source} was not read: ${remark}.`;
      const isShort = since !== undefined && from > since;
      return isShort ? `The log of ${source} begins at ${timeOf(from)}${remark ? `; ${remark}` : ""}.` : [];
    }),
  ];
  const sections = [
    ...shapes.map((shape) => renderShape(shape, terminal)),
    shapes.length === 0 ? wrap(terminal, `No slow operation was logged${period}.`) : [],
    renderProposals(yaml),
    notes.flatMap((note) => wrap(terminal, note, "note: ")),
  ];
  return sections.filter((lines) => lines.length > 0).flatMap((lines, i) => (i > 0 ? ["", ...lines] : lines));
}

/** Never wrapped, so that it can be pasted. */
export function renderProposals(yaml: string | undefined): string[] {
  return yaml === undefined ? [] : ["Add to the stack, under replicaSet:", "", ...yaml.split("\n")];
}

function renderShape(slow: SlowShape, terminal: Terminal): string[] {
  const { namespace, shape, count, milliseconds, examined, returned, members, last, advice } = slow;
  const total = milliseconds < 10_000 ? `${milliseconds} ms` : duration(milliseconds / 1000);
  const reads =
    returned === 0
      ? `${figure(examined)} documents read, none returned`
      : `${figure(examined / returned)} read for each returned`;
  const facts = [
    `${counted(count, "time")}, ${total} in all`,
    ...(examined > 0 ? [reads] : []),
    ...(slow.scansCollection ? ["collection scan"] : []),
    ...(slow.sortsInMemory ? ["in-memory sort"] : []),
  ];
  return [
    ...wrap(terminal, `${namespace}: ${shape}`).map((line) => paint(terminal, "bold", line)),
    ...wrap(terminal, facts.join("; "), INDENT),
    ...wrap(terminal, `last at ${timeOf(last)}; on ${members.join(", ")}`, INDENT),
    ...(advice === undefined ? [] : wrap(terminal, advice.text, INDENT)),
  ];
}
