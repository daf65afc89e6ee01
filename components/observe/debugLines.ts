// What the debug log says of the loop. It picks its fields, so that a secret in a new field cannot slip in.
import { debugLog } from "../clients/debugLog";
import type { Decision } from "../plan/decision";
import type { Goal, Observed, Process } from "../plan/observed";
import { describeStep } from "../plan/steps";
import { shortName } from "../shared/names";

export function logObservation(setName: string, observed: Observed): void {
  debugLog("observation", () => {
    const { configToken = "none", committed, primary = "none", processes } = observed;
    const members = Object.entries(processes).map(
      ([host, process]) => `${shortName(host)} ${describeProcess(process)}`,
    );
    const config = `config ${configToken}${committed ? "" : " (not committed)"}`;
    return [`${setName}: ${config}`, `primary ${shortName(primary)}`, ...members].join("; ");
  });
}

function describeProcess({ health, version, optime, pod = {}, note }: Process): string {
  const podFlags = Object.entries(pod).flatMap(([flag, value]) => (value === true ? [`pod ${flag}`] : []));
  return [health, version, optime && `optime ${optime.join("/")}`, ...podFlags, note].filter(Boolean).join(", ");
}

export function logDecision(decision: Decision | undefined, observed: Observed, goal: Goal): void {
  debugLog("step", () => `${goal.name}: ${describeDecision(decision, observed, goal)}`);
}

function describeDecision(decision: Decision | undefined, observed: Observed, goal: Goal): string {
  if (decision === undefined) return "none, the set is as declared";
  if (decision.kind === "wait") return `wait for ${decision.what}`;
  if (decision.kind === "blocked") return `blocked, ${decision.cause}`;
  return `${describeStep(decision, observed, goal)}${decision.reason === undefined ? "" : ` (${decision.reason})`}`;
}
