import { takeSurvey } from "../../observe/fullSurvey";
import { findSet } from "../../observe/liveSet";
import { shortName } from "../../shared/names";
import { observePods } from "../status/cluster";
import { statusOf } from "../status/status";
import type { Target } from "../target";
import { diagnose } from "./diagnose";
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
  const allGaps = [...gaps, ...(stack?.gaps ?? [])];
  const findings = diagnose(
    { now: new Date(), survey, status, ...members, cluster, stack, gaps: allGaps },
    limits,
    skipped,
  );
  const notChecked = [
    { checks: skipped, reason: "on request" },
    {
      checks: stack === undefined ? (["pod", "volume", "drift", "index-filter"] as const) : [],
      reason: "without --stack",
    },
    {
      checks: cluster && cluster.hasSeveralZones === undefined ? (["placement"] as const) : [],
      reason: "for zones, since nodes may not be read",
    },
    ...status.members.filter(awaitsLogin).map(({ host }) => ({
      checks: ["disk", "certificate", "clock-skew"] as const,
      reason: `on ${shortName(host)}, which is delayed and does not know this login yet`,
    })),
  ].filter(({ checks }) => checks.length > 0);
  return { name: survey.name, healthy: findings.length === 0, findings, notChecked };
}
