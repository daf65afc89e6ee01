// Where the running set differs from its stack.
import { shortNames } from "../../spec/names";
import type { Examination } from "./examination";
import { type Finding, ifEvident } from "./finding";

export function drift({ stack }: Examination): Finding[] {
  return ifEvident({
    check: "drift",
    severity: "warning",
    summary: "The set differs from the stack; an update would do this",
    evidence: stack?.drift ?? [],
    fix: "Run `pulumi up` to bring the set back to the stack. To keep a change that was made by hand, write it into the stack first.",
  });
}

export function indexFilters({ stack }: Examination): Finding[] {
  const hostsByFilter = new Map<string, string[]>();
  for (const { filter, host } of stack?.lostFilters ?? []) {
    hostsByFilter.set(filter, [...(hostsByFilter.get(filter) ?? []), host]);
  }
  return ifEvident({
    check: "index-filter",
    severity: "warning",
    summary: "A declared index filter is not in force",
    evidence: [...hostsByFilter].map(
      ([filter, hosts]) => `${shortNames(hosts)}: the ${filter} is missing or allows other indexes`,
    ),
    fix: "A member forgets its filters when it restarts. Run `pulumi up` to set them again.",
  });
}
