import type { MemberProgress, WriteCheck } from "../../components/tools/operations/writeCheck";
import { compactNames } from "./names";
import { type Cell, type Column, table } from "./table";
import { type Terminal, wrap } from "./terminal";

export function renderWriteCheck(check: WriteCheck, terminal: Terminal): string[] {
  const { acknowledged, milliseconds, members, error } = check;
  const name = compactNames(members.map(({ member }) => member));
  const concern = Object.entries(check.writeConcern)
    .map(([key, value]) => `${key}: ${value}`)
    .join(", ");
  const standing = ({ member, hasWrite, holdsUp }: MemberProgress): Cell => {
    if (hasWrite) return member === check.primary ? "yes (primary)" : "yes";
    return holdsUp ? { text: "no, and holds it up", style: "red" } : "not yet";
  };
  const columns: Column<MemberProgress>[] = [
    { heading: "MEMBER", cell: ({ member }) => name(member), shrinks: true },
    { heading: "HAS THE WRITE", cell: standing },
  ];
  return [
    ...(acknowledged
      ? wrap(terminal, `in ${milliseconds} ms (${concern})`, "Acknowledged ", "green")
      : wrap(terminal, `after ${milliseconds} ms (${concern})`, "Not acknowledged ", "red")),
    ...wrap(terminal, error ?? "", "Reason: "),
    ...(members.length === 0
      ? []
      : ["", ...table(terminal, columns, members, ({ reason = "" }) => wrap(terminal, reason, "  └ ", "dim"))]),
  ];
}
