import { serverCode } from "../../clients/mongo/memberPool";
import { UNAUTHORIZED } from "../../clients/mongo/retry";
import { readSettingsFaults } from "../../features/queryControls/findings";
import { takeSurvey } from "../../observe/fullSurvey";
import { findSet, reasonOf } from "../../observe/liveSet";
import { shortName } from "../../shared/names";
import { isAtLeast } from "../../shared/versions";
import { observePods } from "../status/cluster";
import { statusOf } from "../status/status";
import type { Target } from "../target";
import { diagnose } from "./diagnose";
import type { Gap } from "./examination";
import { CHECKS, type Check, type Finding, type Limits } from "./finding";
import { awaitsLogin } from "./memberChecks";
import { readVitals } from "./vitals";

export interface Diagnosis {
  readonly name: string;
  readonly healthy: boolean;
  readonly findings: readonly Finding[];
  readonly notChecked: readonly { readonly checks: readonly Check[]; readonly reason: string }[];
}

export async function examineSet(target: Target, limits: Limits, skipped: readonly Check[] = []): Promise<Diagnosis> {
  const { inputs } = target;
  if (inputs?.workload?.paused && target.unfinished === undefined) {
    const notChecked = [{ checks: CHECKS, reason: "while the set is paused" }];
    return { name: inputs.replicaSetName, healthy: true, findings: [], notChecked };
  }
  // All at once, so that a silent member costs one timeout in all.
  const finding = findSet(target);
  const [{ survey, gaps, ...members }, cluster, stack] = await Promise.all([
    finding.then(async (set) => {
      const survey = await takeSurvey(set);
      return { survey, ...(await readVitals(set, survey)) };
    }),
    observePods(target),
    inputs && import("./stackFacts.js").then(({ readStackFacts }) => readStackFacts(target, inputs, finding, skipped)),
  ]);
  const status = statusOf(survey, cluster?.placements);
  const hasSettings = isAtLeast(members.featureCompatibility?.version ?? "4.4", "8.0");
  const reader = hasSettings && !skipped.includes("query-settings") ? (await finding).readableAddresses[0] : undefined;
  const settings = reader === undefined ? {} : await examineSettings(target, reader);
  const allGaps = [...gaps, ...(stack?.gaps ?? []), ...(settings.gaps ?? [])];
  const findings = diagnose(
    { now: new Date(), survey, status, ...members, settingsFaults: settings.faults, cluster, stack, gaps: allGaps },
    limits,
    skipped,
  );
  const notChecked = [
    { checks: skipped, reason: "on request" },
    {
      checks: stack === undefined ? (["pod", "volume", "retention", "drift", "index-filter"] as const) : [],
      reason: "without --stack",
    },
    {
      checks: cluster && cluster.hasSeveralZones === undefined ? (["placement"] as const) : [],
      reason: "for zones, since nodes may not be read",
    },
    { checks: settings.isForbidden ? (["query-settings"] as const) : [], reason: "since this user may not read them" },
    ...status.members.filter(awaitsLogin).map(({ host }) => ({
      checks: ["disk", "certificate", "clock-skew"] as const,
      reason: `on ${shortName(host)}, which is delayed and does not know this login yet`,
    })),
  ].filter(({ checks }) => checks.length > 0);
  return { name: survey.name, healthy: findings.length === 0, findings, notChecked };
}

/** `clusterMonitor` is enough for `doctor`, and may read neither query settings nor indexes. */
async function examineSettings(
  { pool }: Target,
  address: string,
): Promise<{ faults?: string[]; gaps?: Gap[]; isForbidden?: boolean }> {
  try {
    return { faults: await readSettingsFaults(pool, address) };
  } catch (error) {
    if (serverCode(error) === UNAUTHORIZED) return { isForbidden: true };
    return { gaps: [{ checks: ["query-settings"], reason: `${shortName(address)}: ${reasonOf(error)}` }] };
  }
}
