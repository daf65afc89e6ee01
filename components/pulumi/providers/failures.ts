import type { dynamic } from "@pulumi/pulumi";
import { type Problem, describeProblem } from "../../shared/problem";

/** With no property named: the engine would print its value, secret or not. */
export function checkFailures(problems: readonly Problem[]): dynamic.CheckFailure[] {
  return problems.map((problem) => ({ property: "", reason: describeProblem(problem) }));
}
