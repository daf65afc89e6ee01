// A cluster takes a change of the key or of TLS in the stages of ../security.ts. Each reaches every process before the next.
import { same } from "../../shared/values";
import type { Security, SecurityGoal } from "../observed";
import { awaitsCertificate, nextStage } from "../security";
import { type ClusterGoal, type ObservedCluster, leadingSecurity } from "./observed";
import type { ClusterStep } from "./steps";

function stageAfter(now: Security, goal: SecurityGoal): Security {
  return awaitsCertificate(now, goal) ? { ...now, servedBy: goal.issuer } : nextStage(now, goal);
}

export function areSetsAlike({ stages }: ObservedCluster): boolean {
  return stages.every(({ security, isRollingOut }) => !isRollingOut && same(security, stages[0]?.security));
}

/** Where the edit was reverted, the sets that went ahead return to those that did not. */
export function finishStage(observed: ObservedCluster, goal: ClusterGoal): ClusterStep | undefined {
  const from = leadingSecurity(observed, goal);
  if (from === undefined || goal.security === undefined || areSetsAlike(observed)) return undefined;
  const next = stageAfter(from, goal.security);
  const security = observed.stages.some((set) => same(set.security, next)) ? next : from;
  return { kind: "stage", from, security, reason: "an earlier update did not finish" };
}

export function beginStage(observed: ObservedCluster, goal: ClusterGoal): ClusterStep | undefined {
  const from = leadingSecurity(observed, goal);
  if (from === undefined || goal.security === undefined) return undefined;
  const security = stageAfter(from, goal.security);
  return same(security, from) ? undefined : { kind: "stage", from, security };
}
