import type { Examination } from "./examination";
import { CHECKS, type Check, type Finding, type Limits, type Suspicion } from "./finding";
import {
  membersDown,
  membersLagging,
  membersNotReady,
  membersTooStale,
  membersUnheard,
  noPrimary,
} from "./memberChecks";
import { clockSkew, connectivity } from "./networkChecks";
import { flowControl, indexBuilds, oplogWindow, writeConcerns } from "./replicationChecks";
import { certificates, disks, placement, pods, retention, volumes } from "./resourceChecks";
import {
  covered,
  drift,
  indexFilters,
  oplogForSlices,
  outsideNames,
  overdueBackups,
  querySettings,
  sliceGaps,
} from "./stackChecks";
import { featureCompatibility, mixedVersions } from "./versionChecks";

const RULES: Record<Check, (examination: Examination, limits: Limits) => Suspicion | Suspicion[] | undefined> = {
  "no-primary": noPrimary,
  "member-down": membersDown,
  "member-not-ready": membersNotReady,
  "member-too-stale": membersTooStale,
  "member-lagging": membersLagging,
  connectivity,
  "write-concern": writeConcerns,
  "flow-control": flowControl,
  "oplog-window": oplogWindow,
  "clock-skew": clockSkew,
  placement,
  "mixed-versions": mixedVersions,
  "feature-compatibility": featureCompatibility,
  pod: pods,
  volume: volumes,
  retention,
  disk: disks,
  certificate: certificates,
  drift,
  "index-filter": indexFilters,
  "query-settings": querySettings,
  "index-builds": indexBuilds,
  "covered-index": covered,
  "outside-name": outsideNames,
  backup: overdueBackups,
  "backup-gap": sliceGaps,
  "backup-oplog": oplogForSlices,
  "no-answer": membersUnheard,
};

/** Errors first. A check that could not be made is a finding too, unless it is skipped. */
export function diagnose(examination: Examination, limits: Limits, skipped: readonly Check[] = []): Finding[] {
  const checks = CHECKS.filter((check) => !skipped.includes(check));
  const findings = checks
    .flatMap((check) => [RULES[check](examination, limits) ?? []].flat().map((suspicion) => ({ check, ...suspicion })))
    .concat(checks.map((check) => unchecked(examination, check)))
    .filter(({ evidence }) => evidence.length > 0);
  return [
    ...findings.filter(({ severity }) => severity === "error"),
    ...findings.filter(({ severity }) => severity === "warning"),
  ];
}

function unchecked({ gaps }: Examination, check: Check): Finding {
  return {
    check,
    severity: "warning",
    summary: "This check could not be made",
    evidence: gaps.filter((gap) => gap.checks.includes(check)).map(({ reason }) => reason),
    fix: `Remove the obstacle, or leave the check out with --skip ${check}.`,
  };
}
