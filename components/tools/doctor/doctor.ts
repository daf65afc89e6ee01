import { serverCode, within } from "../../clients/mongo/memberPool";
import { UNAUTHORIZED } from "../../clients/mongo/retry";
import { coveredIndexes } from "../../features/collections/findings";
import { readCatalog } from "../../features/collections/live/catalog";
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

const CATALOG_TIMEOUT_MS = 30_000;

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
  const [reader] = (await finding).readableAddresses;
  const examine = (check: Check, read: (address: string) => Promise<Faults>): Promise<Faults> | Faults =>
    reader === undefined || skipped.includes(check) ? {} : orGap(check, reader, read);
  const [settings, indexes] = await Promise.all([
    examine("query-settings", async (address) => ({
      faults: hasSettings ? await readSettingsFaults(target.pool, address) : [],
    })),
    examine("covered-index", async (address) => {
      const { listings, forbidden } = await within(CATALOG_TIMEOUT_MS, readCatalog(target.pool, address));
      return { faults: coveredIndexes(listings), isForbidden: forbidden.length > 0 };
    }),
  ]);
  const allGaps = [...gaps, ...(stack?.gaps ?? []), ...(settings.gaps ?? []), ...(indexes.gaps ?? [])];
  const findings = diagnose(
    {
      now: new Date(),
      survey,
      status,
      ...members,
      settingsFaults: settings.faults,
      coveredIndexes: indexes.faults,
      cluster,
      stack,
      gaps: allGaps,
    },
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
    { checks: indexes.isForbidden ? (["covered-index"] as const) : [], reason: "where this user may not list indexes" },
    ...status.members.filter(awaitsLogin).map(({ host }) => ({
      checks: ["disk", "certificate", "clock-skew"] as const,
      reason: `on ${shortName(host)}, which is delayed and does not know this login yet`,
    })),
  ].filter(({ checks }) => checks.length > 0);
  return { name: survey.name, healthy: findings.length === 0, findings, notChecked };
}

interface Faults {
  readonly faults?: string[];
  readonly gaps?: Gap[];
  readonly isForbidden?: boolean;
}

/** `clusterMonitor` is enough for `doctor`, and may read neither query settings nor indexes. */
async function orGap(check: Check, address: string, read: (address: string) => Promise<Faults>): Promise<Faults> {
  try {
    return await read(address);
  } catch (error) {
    if (serverCode(error) === UNAUTHORIZED) return { isForbidden: true };
    return { gaps: [{ checks: [check], reason: `${shortName(address)}: ${reasonOf(error)}` }] };
  }
}
