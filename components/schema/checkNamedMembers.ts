// What a schema cannot say about members that have names.
import { type Finding, type Problem, describeProblem, problemsOf } from "../shared/problem";
import { hasUnknown } from "../shared/values";
import { memberSpecs } from "./deployment";
import { OVERRIDES, specFor } from "./groups";
import type { CoreSpec } from "./keys/core";
import type { SpecRule } from "./rules";

/** Above this length, a StatefulSet's revision label overflows and no pod is made. */
const MAX_STATEFUL_SET_NAME = 52;

export function checkNames(spec: CoreSpec): Problem[] {
  const members = memberSpecs(spec);
  const room = hasUnknown(spec.name) ? Infinity : MAX_STATEFUL_SET_NAME - `${spec.name}-`.length;
  return members.flatMap((member, position) => {
    const { name } = member;
    const first = members.findIndex((other) => other.name === name);
    const findings: Finding[] =
      name === undefined
        ? OVERRIDES.map(
            (key) => key in member && [[key], "members with no name share one StatefulSet", "give this member a name"],
          )
        : [
            name.length > room && [
              ["name"],
              `the StatefulSet ${spec.name}-${name} would be longer than ${MAX_STATEFUL_SET_NAME} characters`,
              `use at most ${Math.max(0, room)} characters`,
            ],
            first < position && [["name"], `members[${first}] has this name too`, "choose another name"],
          ];
    return problemsOf(findings, ["members", position]);
  });
}

/** The rule for the spec of each named member. It leaves out what the rule already says about the set. */
export function forNamedMembers([reads, check]: SpecRule<CoreSpec>): SpecRule<CoreSpec> {
  const checkEach = (spec: CoreSpec): Problem[] => {
    const ofSet = check(spec).map(describeProblem);
    return memberSpecs(spec).flatMap((member, position) => {
      if (member.name === undefined) return [];
      // An arbiter has no oplog.
      const own = { ...specFor(spec, member), ...(member.arbiterOnly && { oplog: undefined }) };
      return check(own)
        .filter((found) => !ofSet.includes(describeProblem(found)))
        .map((found) =>
          OVERRIDES.some((key) => key in member && found.path.startsWith(key))
            ? { ...found, path: `members[${position}].${found.path}` }
            : { ...found, cause: `for the member ${member.name}, ${found.cause}` },
        );
    });
  };
  return [[...reads, "members", "storage", "resources"], checkEach];
}
