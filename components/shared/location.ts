// Where a member's data lies, in words. The runtime Secret stores these words and compares them, so they never change.
import { claimName } from "./names";

const CLAIM = "claim ";

export function directoryOf({ path, namespace }: { path: string; namespace: string }, pod: string): string {
  return `${path.replace(/\/$/, "")}/${namespace}/${pod}`;
}

/** `path` is that of `local` or `hostPath` storage, and absent with a provisioner. */
export function locationOf(namespace: string, path: string | undefined, pod: string, node: string | undefined): string {
  if (path === undefined) return `${CLAIM}${namespace}/${claimName(pod)}`;
  return `${node === undefined ? "" : `${node}:`}${directoryOf({ path, namespace }, pod)}`;
}

export function isClaim(location: string): boolean {
  return location.startsWith(CLAIM);
}

/** hostPath needs no node on a cluster with one node, so naming that node later changes nothing. */
export function isSameLocation(a: string | undefined, b: string | undefined): boolean {
  const isWithoutNode = (short: string, full: string): boolean => short.startsWith("/") && full.endsWith(`:${short}`);
  return a !== undefined && b !== undefined && (a === b || isWithoutNode(a, b) || isWithoutNode(b, a));
}
