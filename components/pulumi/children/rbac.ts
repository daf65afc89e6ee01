import * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import { memberSpecs, tlsOf } from "../../schema/deployment";
import type { CoreSpec } from "../../schema/keys/core";
import { digest } from "../../shared/digest";
import { LEASE_GROUP, runtimeSecretName } from "../../shared/names";
import type { Scope } from "../scope";

export type PolicyRule = k8s.types.input.rbac.v1.PolicyRule;

const RBAC_GROUP = "rbac.authorization.k8s.io";

export function policyRule(group: string, resource: string, verbs: string[], resourceNames?: string[]): PolicyRule {
  return { apiGroups: [group], resources: [resource], verbs, resourceNames };
}

/** Exactly the calls that the provider and `replset` make in the namespace. */
function operateRules(spec: CoreSpec): PolicyRule[] {
  const ownSecrets = [spec.keyfile?.secretName, tlsOf(spec)?.secretName].filter((name) => name !== undefined);
  // A member that is leaving is no longer declared, so with named members the Role cannot list their StatefulSets by name.
  const statefulSets = memberSpecs(spec).some(({ name }) => name !== undefined) ? undefined : [spec.name];
  return [
    policyRule("", "pods", ["get", "list", "watch", "patch", "delete"]),
    policyRule("", "pods/log", ["get"]),
    // Over WebSocket, `get`; from Kubernetes 1.35, `create` as well.
    policyRule("", "pods/portforward", ["get", "create"]),
    policyRule("", "persistentvolumeclaims", ["get", "list", "patch", "delete"]),
    policyRule("", "events", ["list"]),
    policyRule("", "secrets", ["get", "patch"], [runtimeSecretName(spec.name)]),
    ...(ownSecrets.length > 0 ? [policyRule("", "secrets", ["get"], ownSecrets)] : []),
    policyRule("apps", "statefulsets", ["get", "patch"], statefulSets),
    policyRule("apps", "statefulsets/scale", ["patch"], statefulSets),
    policyRule("discovery.k8s.io", "endpointslices", ["list"]),
  ];
}

/** Kubernetes cannot limit `create` to one name. */
function leaseRules({ name, partOf }: CoreSpec): PolicyRule[] {
  const own = [partOf?.cluster ?? name];
  return [policyRule(LEASE_GROUP, "leases", ["create"]), policyRule(LEASE_GROUP, "leases", ["get", "patch"], own)];
}

function observeRules(): PolicyRule[] {
  const read = ["get", "list", "watch"];
  return [
    { apiGroups: [""], resources: ["pods", "persistentvolumeclaims", "services", "events"], verbs: read },
    policyRule("", "pods/log", ["get"]),
    policyRule("apps", "statefulsets", read),
    policyRule("policy", "poddisruptionbudgets", read),
  ];
}

export function operateRoleDigest(scope: Scope, spec: CoreSpec, featureRules: readonly PolicyRule[]): string {
  return digest([operateRules(spec), featureRules, spec.rbac?.operators ?? [], scope.labels]);
}

export function declareRoles(
  scope: Scope,
  spec: CoreSpec,
  featureRules: readonly PolicyRule[],
  mayUseLease: pulumi.Output<boolean>,
): void {
  const operate = [...operateRules(spec), ...featureRules];
  const operators = spec.rbac?.operators ?? [];
  const withLease = mayUseLease.apply((has) => scope.inputs.restore(has ? [...operate, ...leaseRules(spec)] : operate));
  const roles = [
    { suffix: "operate", rules: withLease, subjects: operators },
    { suffix: "observe", rules: observeRules(), subjects: spec.rbac?.observers ?? [] },
  ];
  for (const { suffix, rules, subjects } of roles) {
    const name = `${spec.name}-${suffix}`;
    const role = scope.declare(k8s.rbac.v1.Role, suffix, { metadata: scope.metadata(name), rules });
    if (subjects.length === 0) continue;
    scope.following(role).declare(k8s.rbac.v1.RoleBinding, suffix, {
      metadata: scope.metadata(name),
      roleRef: { apiGroup: RBAC_GROUP, kind: "Role", name },
      subjects: subjects.map(({ kind, name, namespace = spec.namespace }) =>
        kind === "ServiceAccount" ? { kind, name, namespace } : { kind, name, apiGroup: RBAC_GROUP },
      ),
    });
  }
}
