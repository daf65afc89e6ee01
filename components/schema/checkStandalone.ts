import { problemsOf } from "../shared/problem";
import { isValidKey, keysIn } from "../shared/security";
import { hasUnknown } from "../shared/values";
import { checkMembership } from "./checkMembership";
import { type ReplicaSetConfigSpec, replicaSetConfigSchema } from "./keys/membership";
import { type Checked, checkShape } from "./shape";

/** The arguments of a ReplicaSetConfig that stands on its own. */
export function checkStandalone(input: unknown): Checked<ReplicaSetConfigSpec> {
  const checked = checkShape(replicaSetConfigSchema, input);
  const { connection = {}, ...fields } = checked.value;
  if (checked.problems.some(({ cause }) => cause !== "unknown key") || hasUnknown(fields)) return checked;

  const { username, keyfile } = hasUnknown(connection) ? {} : connection;
  const keys = keysIn(keyfile ?? "");
  const login = problemsOf([
    username !== undefined &&
      keyfile !== undefined && [["connection"], "it has both a user and a keyfile", "give one of them"],
    keyfile !== undefined &&
      (keys.length === 0 || !keys.every(isValidKey)) && [
        ["connection", "keyfile"],
        "this is no keyfile",
        "give the file's contents, not its path",
      ],
  ]);
  return { ...checked, problems: [...checked.problems, ...checkMembership(fields.members, fields), ...login] };
}
