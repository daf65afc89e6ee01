// The default read and write concern, which must stay satisfiable while the members change.
import { MAJORITY, canAcknowledge, memberAt } from "../shared/setConfig";
import { same } from "../shared/values";
import { weakens } from "./backupMember";
import { servingIn } from "./invariants";
import { membershipIsDone, nextMembershipStep } from "./membership";
import { type Goal, type Running, stays } from "./observed";
import type { Step } from "./steps";

/** Whether the declared default can be met now and through every step that is still to come. */
function declaredDefaultHolds(observed: Running, goal: Goal): boolean {
  const { w } = goal.concerns.write;
  if (w === "majority") return true;
  if (weakens(observed.config, w)) return false;
  if (
    typeof w === "string" &&
    !same(observed.config.settings.getLastErrorModes[w], goal.config.settings.getLastErrorModes[w])
  )
    return false;
  const serving = servingIn(observed);
  return canAcknowledge(
    observed.config,
    w,
    (member) =>
      serving(member) &&
      stays(observed, goal, member.host) &&
      (typeof w === "number" ||
        Object.keys(goal.config.settings.getLastErrorModes[w] ?? {}).every(
          (tag) => member.tags[tag] === memberAt(goal.config, member.host)?.tags[tag],
        )),
  );
}

export function changeConcerns(observed: Running, goal: Goal): Step | undefined {
  if (same(observed.concerns, goal.concerns)) return undefined;
  if (declaredDefaultHolds(observed, goal)) return { kind: "setConcerns", concerns: goal.concerns };
  if (observed.concerns.write !== undefined || membershipIsDone(observed, goal)) return undefined;
  const reason = "the implicit default would change with the members";
  return { kind: "setConcerns", concerns: { ...goal.concerns, write: MAJORITY }, reason };
}

/** Sets the default write concern to majority, if that alone makes the next reconfig possible. */
export function fallBackToMajority(observed: Running, goal: Goal): Step | undefined {
  const concerns = { ...goal.concerns, write: MAJORITY };
  if (observed.concerns.write?.w === "majority" || nextMembershipStep({ ...observed, concerns }, goal) === undefined)
    return undefined;
  return { kind: "setConcerns", concerns, isFallback: true, reason: "the next steps would make it unsatisfiable" };
}
