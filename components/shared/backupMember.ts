// The core takes the added backup member for one of `members`, but its user wrote it under another key.
import { type Keys, type Problem, keyPath } from "./problem";

export const BACKUP_MEMBER_KEYS: Keys = ["backup", "member"];

/** `path` is what a check has called that member. */
export function asBackupMember(found: Problem, path: string): Problem {
  const own = keyPath(...BACKUP_MEMBER_KEYS);
  const isItsKey = found.path === path || found.path.startsWith(`${path}.`);
  return {
    ...found,
    path: isItsKey ? own + found.path.slice(path.length) : found.path,
    cause: found.cause.replaceAll(path, own),
  };
}
