// Where the running set differs from its stack.
import { describeGaps, describeOverdue, describeShortOplog } from "../../features/backup/findings";
import { describeOutsideFaults } from "../../features/expose/findings";
import { describeFilterFaults, describeSettingsFaults } from "../../features/queryControls/findings";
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
  return ifEvident({ check: "index-filter", severity: "warning", ...describeFilterFaults(stack?.filterFaults ?? []) });
}

export function querySettings({ settingsFaults = [] }: Examination): Finding[] {
  return ifEvident({ check: "query-settings", severity: "warning", ...describeSettingsFaults(settingsFaults) });
}

export function outsideNames({ stack }: Examination): Finding[] {
  return ifEvident({ check: "outside-name", severity: "error", ...describeOutsideFaults(stack?.outsideFaults ?? []) });
}

export function overdueBackups({ stack }: Examination): Finding[] {
  const { catalog, deadlines } = stack?.backups ?? {};
  return catalog && deadlines
    ? ifEvident({ check: "backup", severity: "error", ...describeOverdue(catalog, deadlines) })
    : [];
}

export function sliceGaps({ stack }: Examination): Finding[] {
  const catalog = stack?.backups?.catalog;
  return catalog ? ifEvident({ check: "backup-gap", severity: "warning", ...describeGaps(catalog) }) : [];
}

export function oplogForSlices({ stack, survey }: Examination): Finding[] {
  const deadlines = stack?.backups?.deadlines;
  return deadlines
    ? ifEvident({ check: "backup-oplog", severity: "warning", ...describeShortOplog(survey.oplog, deadlines) })
    : [];
}
