import * as k8s from "@pulumi/kubernetes";
import type { KubernetesConnection } from "../connect/connection";
import { LeaseRight } from "../providers/leaseRight/resource";
import { digest } from "../spec/digest";
import { tlsOf, userSecretName } from "../spec/deployment";
import { LEASE_GROUP, runtimeSecretName } from "../spec/names";
import type { ReplicaSetSpec } from "../spec/schema/replicaSet";
import type { Scope } from "./scope";

type Rule = k8s.types.input.rbac.v1.PolicyRule;

const RBAC_GROUP = "rbac.authorization.k8s.io";

function rule(group: string, resource: string, verbs: string[], resourceNames?: string[]): Rule {
  return { apiGroups: [group], resources: [resource], verbs, resourceNames };
}

/** Exactly the calls that the provider and `replset` make in the namespace. */
function operateRules(spec: ReplicaSetSpec): Rule[] {
  const ownSecrets = [spec.keyfile?.secretName, tlsOf(spec)?.secretName].filter((name) => name !== undefined);
  // Only with operators: Kubernetes lets a deployer declare no Role with a right that the deployer lacks.
  const users = spec.rbac?.operators?.length ? Object.keys(spec.users ?? {}) : [];
  const userSecrets = users.map((user) => userSecretName(spec.name, user));
  return [
    rule("", "pods", ["get", "list", "patch", "delete"]),
    rule("", "pods/log", ["get"]),
    // Over WebSocket, `get`; from Kubernetes 1.35, `create` as well.
    rule("", "pods/portforward", ["get", "create"]),
    rule("", "persistentvolumeclaims", ["get", "list", "patch", "delete"]),
    rule("", "events", ["list"]),
    rule("", "secrets", ["get", "patch"], [runtimeSecretName(spec.name)]),
    ...(ownSecrets.length > 0 ? [rule("", "secrets", ["get"], ownSecrets)] : []),
    ...(userSecrets.length > 0 ? [rule("", "secrets", ["patch"], userSecrets)] : []),
    rule("apps", "statefulsets", ["get", "patch"], [spec.name]),
    rule("apps", "statefulsets/scale", ["patch"], [spec.name]),
    rule("discovery.k8s.io", "endpointslices", ["list"]),
  ];
}

/** Kubernetes cannot limit `create` to one name. */
function leaseRules({ name }: ReplicaSetSpec): Rule[] {
  return [rule(LEASE_GROUP, "leases", ["create"]), rule(LEASE_GROUP, "leases", ["get", "patch"], [name])];
}

function observeRules(): Rule[] {
  const read = ["get", "list", "watch"];
  return [
    { apiGroups: [""], resources: ["pods", "persistentvolumeclaims", "services", "events"], verbs: read },
    rule("", "pods/log", ["get"]),
    rule("apps", "statefulsets", read),
    rule("policy", "poddisruptionbudgets", read),
  ];
}

export function declareRoles(scope: Scope, spec: ReplicaSetSpec, connection: KubernetesConnection): void {
  const operate = operateRules(spec);
  const operators = spec.rbac?.operators ?? [];
  const { granted } = scope.declare(LeaseRight, "", {
    connection,
    follows: digest([operate, operators, scope.labels]),
  });
  const withLease = granted.apply((has) => scope.inputs.restore(has ? [...operate, ...leaseRules(spec)] : operate));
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
