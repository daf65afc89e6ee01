// The default read and write concern, which must stay satisfiable while the members change.
import { MAJORITY, canAcknowledge, memberAt } from "../spec/setConfig";
import { same } from "../spec/values";
import { servingIn } from "./invariants";
import { membershipIsDone, nextMembershipStep } from "./membership";
import type { Step } from "./step";
import { type Goal, type Running, stays } from "./world";

/** Whether the declared default can be met now and through every step that is still to come. */
function declaredDefaultHolds(world: Running, goal: Goal): boolean {
  const { w } = goal.concerns.write;
  if (w === "majority") return true;
  if (
    typeof w === "string" &&
    !same(world.config.settings.getLastErrorModes[w], goal.config.settings.getLastErrorModes[w])
  )
    return false;
  const serving = servingIn(world);
  return canAcknowledge(
    world.config,
    w,
    (member) =>
      serving(member) &&
      stays(world, goal, member.host) &&
      (typeof w === "number" ||
        Object.keys(goal.config.settings.getLastErrorModes[w] ?? {}).every(
          (tag) => member.tags[tag] === memberAt(goal.config, member.host)?.tags[tag],
        )),
  );
}

export function changeConcerns(world: Running, goal: Goal): Step | undefined {
  if (same(world.concerns, goal.concerns)) return undefined;
  if (declaredDefaultHolds(world, goal)) return { kind: "setConcerns", concerns: goal.concerns };
  if (world.concerns.write !== undefined || membershipIsDone(world, goal)) return undefined;
  const reason = "the implicit default would change with the members";
  return { kind: "setConcerns", concerns: { ...goal.concerns, write: MAJORITY }, reason };
}

/** Where only the default write concern stands in the way of the next reconfig. */
export function fallBackToMajority(world: Running, goal: Goal): Step | undefined {
  const concerns = { ...goal.concerns, write: MAJORITY };
  if (world.concerns.write?.w === "majority" || nextMembershipStep({ ...world, concerns }, goal) === undefined)
    return undefined;
  return {
    kind: "setConcerns",
    concerns,
    reason: "the next steps would make it unsatisfiable",
    risk: `the default write concern is majority, not ${JSON.stringify(world.concerns.write?.w)}, during a part of the update`,
  };
}
