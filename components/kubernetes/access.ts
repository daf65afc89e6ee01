// Roles, users and their Secrets.
import { randomBytes } from "node:crypto";
import * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../connect/connection";
import { Role } from "../providers/role/resource";
import { SecretData, type SecretDataInputs } from "../providers/secretData/resource";
import { TrustBundle } from "../providers/trustBundle/resource";
import { User } from "../providers/user/resource";
import { rolesInOrder } from "../spec/checkAccess";
import { connectionString, tlsOf, userSecretName } from "../spec/deployment";
import { slug } from "../spec/digest";
import type { ReplicaSetSpec } from "../spec/schema/replicaSet";
import { hasUnknown, mapValues } from "../spec/values";
import type { Scope } from "./scope";

/** How a resource inside the set reaches it, and goes with it. */
export interface Inside {
  readonly target: { readonly hosts: string[]; readonly connection: KubernetesConnection };
  readonly opts: pulumi.CustomResourceOptions;
}

export interface UserAccess {
  readonly uri: pulumi.Output<string>;
  readonly secretName: pulumi.Output<string>;
}

interface SecretArgs extends Pick<SecretDataInputs, "connection" | "metadata"> {
  readonly stringData: Record<string, pulumi.Input<string>>;
}

const PASSWORD_BYTES = 24;

export function declareAccess(
  scope: Scope,
  spec: ReplicaSetSpec,
  { target, opts }: Inside,
): Record<string, UserAccess> {
  // Each waits for the one before, so that a role exists before another inherits from it.
  let afterRoles = scope;
  for (const roleName of rolesInOrder(spec.roles)) {
    const role = spec.roles?.[roleName];
    if (role)
      afterRoles = scope.following(
        afterRoles.declare(Role, `role-${slug(roleName)}`, { ...target, ...role, roleName }, opts),
      );
  }

  const tls = tlsOf(spec);
  const follows = tls && {
    secretName: tls.secretName,
    caGeneration: tls.caGeneration,
    trustPreviousCa: tls.trustPreviousCa,
  };
  const trust = follows && scope.declare(TrustBundle, "", { connection: target.connection, follows }, scope.removable);

  return mapValues(spec.users ?? {}, ({ passwordGeneration = 1, secretNamespaces = [], ...fields }, username) => {
    const suffix = `user-${slug(username)}`;
    const given = new Map(Object.entries(spec.passwords ?? {})).get(username);
    const password =
      given === undefined
        ? generatePassword(scope, `${suffix}-password-${passwordGeneration}`)
        : pulumi.secret(scope.inputs.restore(given));
    const user = afterRoles.declare(User, suffix, { ...target, ...fields, username, password }, opts);
    const uri = password.apply((password) =>
      scope.inputs.restore(connectionString(spec, { username, password, db: fields.db })),
    );
    const name = userSecretName(spec.name, username);
    const stringData = { uri, username, password, ...(trust && { "ca.crt": trust.certificates }) };
    const secrets = [...new Set([spec.namespace, ...secretNamespaces])].map((namespace) =>
      declareSecret(
        // After the user, so that the server has a new password before any app reads it.
        scope.following(user),
        // A slug holds no dot, so no other user's child has this name.
        namespace === spec.namespace ? suffix : `${suffix}.${hasUnknown(namespace) ? "unknown" : namespace}`,
        { connection: target.connection, metadata: { name, namespace, labels: scope.labels }, stringData },
      ),
    );
    return { uri, secretName: pulumi.all(secrets.map(({ urn }) => urn)).apply(() => scope.inputs.restore(name)) };
  });
}

/**
 * The Kubernetes provider answers a change of data by deleting the Secret and creating it again, and a pod that
 * starts meanwhile finds none. So that provider makes and deletes the Secret, and SecretData changes what it holds.
 */
function declareSecret(scope: Scope, suffix: string, args: SecretArgs): SecretData {
  const { metadata, stringData } = args;
  // The provider stores `stringData` as `data`.
  const secret = scope.declare(
    k8s.core.v1.Secret,
    suffix,
    { metadata, stringData },
    { ignoreChanges: ["data", "stringData"] },
  );
  return scope.following(secret).declare(SecretData, suffix, { ...args, recordedData: secret.data });
}

/** A Stash keeps the first value that it was given. */
function generatePassword(scope: Scope, suffix: string): pulumi.Output<string> {
  const input = pulumi.secret(randomBytes(PASSWORD_BYTES).toString("base64url"));
  return pulumi.secret(
    scope.declare(pulumi.Stash, suffix, { input }, { ignoreChanges: ["input"] }).output as pulumi.Output<string>,
  );
}
