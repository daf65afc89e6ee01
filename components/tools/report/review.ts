// What a reviewer must know of a preview, and whether it may pass.
import type { PlanDocument } from "../../plan/document";
import { findPlans } from "./plans";
import type { Preview, ResourceChange } from "./preview";

export interface Risk {
  readonly subject: string;
  readonly text: string;
}

export interface Review extends Preview {
  readonly plans: readonly PlanDocument[];
  readonly risks: readonly Risk[];
  /** What a refresh found changed by hand. */
  readonly drift: readonly string[];
}

export type Verdict = "failed" | "risky" | "changed" | "unchanged";
export type Gate = "never" | "risk" | "change";

/** Replaced or deleted in the ordinary course of an update, with nothing lost. */
const DISPOSABLE = /^kubernetes:(core\/v1:ConfigMap|batch\/v1:Job)$|^command:|^pulumi:providers:/;
/** Ours that stand for no object. */
const BOOKKEEPING =
  /\/mongodb:(BalancerHold|DefaultStorageClass|KnownDirectories|LeaseRight|MemberGuard|MonitoredSet|ScratchPod|ShardLogin)$/;
/** Deleting it drops nothing. What its update drops is in its plan. */
const COLLECTION = "pulumi-nodejs:dynamic/mongodb:Collection";
const DRIFT = /^\S+: drift, /;
const MASK = "[secret]";
const ORDER: readonly ResourceChange["operation"][] = ["delete", "replace", "update", "create", "import"];

const isRisky = ({ removesObject, type }: ResourceChange): boolean =>
  removesObject && !DISPOSABLE.test(type) && !BOOKKEEPING.test(type) && type !== COLLECTION;

const needsPlan = ({ type, operation }: ResourceChange): boolean =>
  ["pulumi-nodejs:dynamic/mongodb:ReplicaSetConfig", COLLECTION].includes(type) && operation !== "delete";

const isPlanOf = ({ name, subject }: PlanDocument, { type, planName }: ResourceChange): boolean =>
  (subject === "collection") === (type === COLLECTION) &&
  (name === planName || name.includes(MASK) || planName.includes(MASK));

export function review(preview: Preview): Review {
  const plans = findPlans(preview).toSorted((a, b) => risksOf(b).length - risksOf(a).length);
  const changes = preview.changes.toSorted((a, b) => ORDER.indexOf(a.operation) - ORDER.indexOf(b.operation));
  const removals = changes
    .filter(isRisky)
    .map(({ operation, type, name }) => ({ subject: name, text: `${operation} ${type}` }));
  const unplanned = changes
    .filter((change) => needsPlan(change) && !plans.some((plan) => isPlanOf(plan, change)))
    .map(({ name, type }) => ({
      subject: name,
      text: `the ${type === COLLECTION ? "collection" : "set"} changes, and the preview holds no plan for it`,
    }));
  return {
    ...preview,
    plans,
    changes,
    risks: [...plans.flatMap(risksOf), ...unplanned, ...removals],
    drift: [...new Set(preview.output.filter((line) => DRIFT.test(line)))],
  };
}

function risksOf({ name, basis, risks, survives }: PlanDocument): Risk[] {
  const weakenings = survives
    .filter(({ before, after }) => before !== undefined && after !== undefined && after < before)
    .map(({ domain, before, after }) => `survives fewer ${domain} losses: ${before} -> ${after}`);
  // What could not be seen must not pass a gate for safe, or a drift check for clean.
  const blindSpots = [
    ...(basis === "none" ? ["the plan is not known until the update runs"] : []),
    ...(basis === "stored state" ? ["the live set was not read"] : []),
  ];
  return [...risks, ...weakenings, ...blindSpots].map((text) => ({ subject: name, text }));
}

export function verdictOf({ errors, risks, changes, drift, plans }: Review): Verdict {
  if (errors.length > 0) return "failed";
  if (risks.length > 0) return "risky";
  return changes.length + drift.length > 0 || plans.some(({ steps }) => steps.length > 0) ? "changed" : "unchanged";
}

/** 1 for a failed preview, whatever the gate; 2 for one that the gate stops. */
export function exitStatus(verdict: Verdict, gate: Gate): number {
  const stopped: Record<Gate, Verdict[]> = { never: [], risk: ["risky"], change: ["risky", "changed"] };
  if (verdict === "failed") return 1;
  return stopped[gate].includes(verdict) ? 2 : 0;
}
