// What a reviewer must accept before the plan runs.
import { counted } from "../shared/problem";
import { same } from "../shared/values";
import { isAtLeast, seriesOf } from "../shared/versions";
import { hostsOf, processAt } from "./observed";
import type { Plan } from "./plan";
import { kindOf, risksOfStep } from "./steps";
import { survivableLosses } from "./tolerance";
import { UNJOURNALED } from "./warnings";

/** `backups` says how old the newest backup is. */
export function risksOf(plan: Plan, backups?: string): string[] {
  const withBackups = (risk: string): string => (backups === undefined ? risk : `${risk}; ${backups}`);
  const ofSteps = plan.steps.flatMap(({ step, before }) =>
    risksOfStep(step, before, plan.goal).map((risk) => (kindOf(step).isIrreversible ? withBackups(risk) : risk)),
  );
  const all = [...ofSteps, ...upgradeRisks(plan).map(withBackups), toleranceRisk(plan), journalRisk(plan)];
  return [...new Set(all.filter((risk) => risk !== undefined))];
}

export function callsForBackup(plan: Plan): boolean {
  return !same(risksOf(plan), risksOf(plan, ""));
}

function upgradeRisks({ start, goal }: Plan): string[] {
  const wanted = goal.workload?.version;
  if (wanted === undefined || start.config === undefined) return [];
  const older = hostsOf(start.config)
    .filter((host) => goal.workload?.hosts.includes(host) || processAt(start, host).pod !== undefined)
    .map((host) => processAt(start, host).version)
    .find((version) => version !== undefined && !isAtLeast(version, seriesOf(wanted)));
  return older === undefined
    ? []
    : [`an upgrade from MongoDB ${seriesOf(older)} to ${seriesOf(wanted)} may change what apps see`];
}

/** The headline gives the fault tolerance before and after. On the way it can be lower than both, as during a move. */
function toleranceRisk({ start, goal, steps }: Plan): string | undefined {
  if (start.config === undefined) return undefined;
  const atEnds = Math.min(survivableLosses(start.config) ?? 0, survivableLosses(goal.config) ?? 0);
  const onTheWay = steps.map(({ step }) => ("config" in step ? (survivableLosses(step.config) ?? 0) : Infinity));
  const lowest = Math.min(...onTheWay);
  if (lowest >= atEnds) return undefined;
  const from = onTheWay.indexOf(lowest);
  const until = onTheWay.findIndex((losses, i) => i > from && losses > lowest && losses !== Infinity);
  const survived = lowest === 0 ? "no member loss" : `the loss of only ${counted(lowest, "member")}`;
  const isMove = steps.some(({ step }) => step.kind === "move");
  const betterWay = isMove
    ? "; to avoid that, replace the member by one with a new name, which syncs before the old one leaves"
    : "";
  return `from step ${from + 1} until step ${until + 1} the set survives ${survived}${betterWay}`;
}

function journalRisk({ start, goal }: Plan): string | undefined {
  const turnsOff =
    start.config?.writeConcernMajorityJournalDefault !== false && !goal.config.writeConcernMajorityJournalDefault;
  return turnsOff ? `majority writes no longer wait for the journal, so ${UNJOURNALED}` : undefined;
}
