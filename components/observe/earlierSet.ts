// What an observation knows of the set that ran before, from Pulumi's state, the runtime Secret and the disks.
import { type Identity, isInStack } from "../clients/kubernetes/runtimeSecret";
import type { EarlierSet } from "../plan/observed";
import { digest } from "../shared/digest";
import type { Context } from "./context";
import type { ClusterView } from "./kubernetes/clusterView";

/** `pulumi up --replace` creates a second ReplicaSetConfig for a set that has one, and so asks to forget the old set. */
function isReplacing({ isCreating, memory }: Context, view: ClusterView | undefined): boolean {
  return isCreating === true && memory.replicaSetId === undefined && isInStack(view?.runtime);
}

/** The id that the members must hold. `seen` are the ids that they do hold. */
export function expectedSetId(
  context: Context,
  view: ClusterView | undefined,
  seen: readonly (string | undefined)[],
): string | undefined {
  const recorded = isReplacing(context, view) ? undefined : view?.runtime.state.identity?.replicaSetId;
  const id = context.memory.replicaSetId ?? recorded;
  return context.goal.startEmpty === tokenFor(id) && !seen.includes(id) ? undefined : id;
}

export function earlierSetOf(
  context: Context,
  view: ClusterView | undefined,
  runningId?: string,
): EarlierSet | undefined {
  if (isReplacing(context, view)) return undefined;
  const identity = view?.runtime.state.identity;
  const onDisks = view?.earlierData ?? [];
  const locations = identity === undefined ? onDisks : Object.values(identity.locations);
  const id = runningId ?? identity?.replicaSetId ?? context.memory.replicaSetId;
  if (id !== undefined) return { token: tokenFor(id), locations };
  if (identity !== undefined) return { token: tokenOf(identity), locations };
  return onDisks.length > 0 ? { token: tokenFor(onDisks), locations } : undefined;
}

/** What `startEmpty` must quote. It begins with a letter, so that YAML never reads it as a number. */
export function tokenFor(evidence: unknown): string {
  return `e${digest(evidence)}`;
}

export function tokenOf(identity: Identity): string {
  return tokenFor(identity.replicaSetId ?? identity.notedAt);
}
