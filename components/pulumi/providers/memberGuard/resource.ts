import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../stub";

/** What one member runs on, beside the StatefulSet that its pod is named after. */
export interface GuardedMember {
  readonly pod: string;
  readonly location?: string;
  readonly configMap: string;
}

export interface MemberGuardInputs {
  readonly connection: KubernetesConnection;
  readonly members: readonly GuardedMember[];
  /** Of the StatefulSets and volumes. Before Pulumi replaces one of them, it asks each resource that takes its id. */
  readonly ids: readonly string[];
}

/**
 * Keeps Pulumi from deleting what a member still runs on. It depends on all of those objects and is named after them,
 * so Pulumi must delete it before any of them, also with --target or --continue-on-error.
 */
export class MemberGuard extends dynamicResource<MemberGuardInputs>("MemberGuard") {}
