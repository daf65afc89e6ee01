// Where a member's data lies, in words. The runtime Secret stores these words and compares them, so they never change.
import { claimName } from "./names";

const CLAIM = "claim ";
const OF_DELETED = " of the deleted ";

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

/** The same location as `claim`, to which the volume will be bound again. */
export function onLostVolume(volume: string, claim: string): string {
  return `volume ${volume}${OF_DELETED}${claim}`;
}

/** hostPath needs no node on a cluster with one node, so naming that node later changes nothing. */
export function isSameLocation(a: string | undefined, b: string | undefined): boolean {
  const isShortFor = (short: string, full: string): boolean =>
    (short.startsWith("/") && full.endsWith(`:${short}`)) || full.endsWith(OF_DELETED + short);
  return a !== undefined && b !== undefined && (a === b || isShortFor(a, b) || isShortFor(b, a));
}
