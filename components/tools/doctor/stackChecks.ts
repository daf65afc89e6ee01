// Where the running set differs from its stack.
import { describeGaps, describeOverdue, describeShortOplog } from "../../features/backup/findings";
import { describeCovered } from "../../features/collections/findings";
import { describeOutsideFaults } from "../../features/expose/findings";
import { describeFilterFaults, describeSettingsFaults } from "../../features/queryControls/findings";
import type { Examination } from "./examination";
import type { Suspicion } from "./finding";

export function drift({ stack }: Examination): Suspicion {
  return {
    severity: "warning",
    summary: "The set differs from the stack; an update would do this",
    evidence: stack?.drift ?? [],
    fix: "Run `pulumi up` to bring the set back to the stack. To keep a change that was made by hand, write it into the stack first.",
  };
}

export function indexFilters({ stack }: Examination): Suspicion {
  return { severity: "warning", ...describeFilterFaults(stack?.filterFaults ?? []) };
}

export function querySettings({ settingsFaults = [] }: Examination): Suspicion {
  return { severity: "warning", ...describeSettingsFaults(settingsFaults) };
}

export function covered({ coveredIndexes = [] }: Examination): Suspicion {
  return { severity: "warning", ...describeCovered(coveredIndexes) };
}

export function outsideNames({ stack }: Examination): Suspicion {
  return { severity: "error", ...describeOutsideFaults(stack?.outsideFaults ?? []) };
}

export function overdueBackups({ stack }: Examination): Suspicion | undefined {
  const { catalog, deadlines } = stack?.backups ?? {};
  return catalog && deadlines && { severity: "error", ...describeOverdue(catalog, deadlines) };
}

export function sliceGaps({ stack }: Examination): Suspicion | undefined {
  const catalog = stack?.backups?.catalog;
  return catalog && { severity: "warning", ...describeGaps(catalog) };
}

export function oplogForSlices({ stack, survey }: Examination): Suspicion | undefined {
  const deadlines = stack?.backups?.deadlines;
  return deadlines && { severity: "warning", ...describeShortOplog(survey.oplog, deadlines) };
}
