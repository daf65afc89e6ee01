// What a reviewer must accept before the plan runs.
import { shortNames } from "../spec/names";
import { counted } from "../spec/problem";
import { memberAt } from "../spec/setConfig";
import type { Plan, PlannedStep } from "./plan";
import { survivableLosses } from "./tolerance";
import { hostsOf, processAt, runsBefore5 } from "./world";

export function risksOf(plan: Plan): string[] {
  const risks = [...plan.steps.flatMap((planned) => [riskOf(planned), blindJoinRisk(planned)]), toleranceRisk(plan)];
  return [...new Set(risks.filter((risk) => risk !== undefined))];
}

/** The provider holds drivers off a 4.4 primary as it steps down, but cannot reach every one. */
function riskOf({ step, before }: PlannedStep): string | undefined {
  return step.kind === "stepDown" && runsBefore5(before, step.host)
    ? "a 4.4 primary that hands over can fail a write that is under way, retry included"
    : step.risk;
}

/** The named exception to invariant 9. A process has no users until it joins, so a password can never look into it. */
function blindJoinRisk({ step, before }: PlannedStep): string | undefined {
  if (step.kind !== "found" && step.kind !== "reconfig") return undefined;
  const isJoining = (host: string): boolean =>
    step.kind === "found" ? host !== step.host : !before.config || !memberAt(before.config, host);
  const locked = hostsOf(step.config).filter((host) => isJoining(host) && processAt(before, host).holds === "locked");
  return locked.length === 0
    ? undefined
    : `${shortNames(locked)} cannot be looked into with a password, and joining erases any databases that it holds; with connection.keyfile it is checked first`;
}

/** The headline gives the tolerance at both ends. A move, for one, passes through less. */
function toleranceRisk({ start, goal, steps }: Plan): string | undefined {
  if (start.config === undefined) return undefined;
  const atEnds = Math.min(survivableLosses(start.config) ?? 0, survivableLosses(goal.config) ?? 0);
  const onTheWay = steps.map(({ step }) => ("config" in step ? (survivableLosses(step.config) ?? 0) : Infinity));
  const lowest = Math.min(...onTheWay);
  if (lowest >= atEnds) return undefined;
  const from = onTheWay.indexOf(lowest);
  const until = onTheWay.findIndex((losses, i) => i > from && losses > lowest && losses !== Infinity);
  const survived = lowest === 0 ? "no member loss" : `the loss of only ${counted(lowest, "member")}`;
  return `from step ${from + 1} until step ${until + 1} the set survives ${survived}`;
}
