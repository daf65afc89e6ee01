// What pulumi/pod/awaitSafeStart.sh writes into the log of an empty member. The observer has no other way to ask it.

/** Follows the pod's name, and is followed by the reason. It stays the last line for as long as the member waits. */
export const WAITS_EMPTY = "found its directory empty, and mongod waits: ";
/** Is followed by a folder beside the member's own that holds data of a set of the same name. */
const EARLIER_DATA = "data of an earlier member lies in ";

export interface EmptyStart {
  readonly reason: string;
  readonly earlierData: readonly string[];
}

/** Undefined unless the log ends with the member waiting. */
export function emptyStartIn(log: string, pod: string): EmptyStart | undefined {
  const lines = log.trimEnd().split("\n");
  const after = (prefix: string, line = ""): string[] => (line.startsWith(prefix) ? [line.slice(prefix.length)] : []);
  const [reason] = after(`${pod} ${WAITS_EMPTY}`, lines.at(-1));
  const earlierData = [...new Set(lines.flatMap((line) => after(EARLIER_DATA, line)))];
  return reason === undefined ? undefined : { reason, earlierData };
}
