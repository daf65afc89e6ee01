// Roles, users and their Secrets.
import { randomBytes } from "node:crypto";
import * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../clients/connection";
import { policyRule } from "../../pulumi/children/rbac";
import type { CoreNeeds, RunningSet } from "../../pulumi/core";
import type { Scope } from "../../pulumi/scope";
import { tlsOf } from "../../schema/deployment";
import { connectionString } from "../../schema/uri";
import { slug } from "../../shared/digest";
import { userSecretName } from "../../shared/names";
import { hasUnknown, mapValues } from "../../shared/values";
import { CertificateUser } from "./certificateUser/resource";
import { heldRoles, rolesInOrder } from "./check";
import { ownSubjectOf } from "./checkLogins";
import { ClientCertificate } from "./clientCertificate/resource";
import { KeptPasswords } from "./keptPasswords/resource";
import { Role } from "./role/resource";
import { type AccessSpec, type UserSpec, passwordSecretUse } from "./schema";
import { SecretData, type SecretDataInputs } from "./secretData/resource";
import { TrustBundle } from "./trustBundle/resource";
import { User } from "./user/resource";

export interface UserAccess {
  /** A URI with the user's login, for the members' own names or for these hosts. It resolves once the Secrets exist. */
  uriFor(hosts?: readonly string[]): pulumi.Output<string>;
  readonly secretName: pulumi.Output<string>;
}

interface SecretArgs extends Pick<SecretDataInputs, "connection" | "metadata"> {
  readonly stringData: Record<string, pulumi.Input<string>>;
}

const PASSWORD_BYTES = 24;
const SUBJECT_BYTES = 6;

export function accessNeeds({ name, users = {}, rbac }: AccessSpec): CoreNeeds {
  const entries = Object.entries(users);
  const passwordSecrets = entries.flatMap(([user, { passwordSecret }]) =>
    passwordSecret ? passwordSecretUse(user, passwordSecret) : [],
  );
  const namesByVerb = {
    patch: entries.map(([user]) => userSecretName(name, user)),
    get: [
      ...entries.flatMap(([user, { x509 }]) => (x509 === true ? userSecretName(name, user) : [])),
      ...passwordSecrets.map((use) => use.name),
    ],
  };
  return {
    // Only with operators: Kubernetes lets a deployer declare no Role with a right that the deployer lacks.
    operateRules: Object.entries(rbac?.operators?.length ? namesByVerb : {}).flatMap(([verb, names]) =>
      names.length > 0 ? policyRule("", "secrets", [verb], names) : [],
    ),
    secrets: passwordSecrets,
    otherNamespaces: Object.entries(users).flatMap(([user, { secretNamespaces = [] }]) =>
      secretNamespaces.map((namespace, position) => ({
        keys: ["users", user, "secretNamespaces", position],
        namespace,
      })),
    ),
  };
}

export interface Access {
  readonly logins: Record<string, UserAccess>;
  /** Once they exist, every app's Secret fits the running set. */
  readonly secrets: readonly pulumi.Resource[];
}

/**
 * Pulumi starts nothing after a failure, and apps need their Secrets as soon as the hosts or TLS have changed. So the
 * Secrets wait for no role that their users do not hold.
 */
export function declareAccess(spec: AccessSpec, running: RunningSet): Access {
  // A role that is not known yet may be any of them.
  const held = hasUnknown([spec.users, spec.roles]) ? undefined : heldRoles(spec);
  const [first, last] = [true, false].map((isHeld) =>
    rolesInOrder(spec.roles).filter((name) => (held?.has(name) ?? true) === isHeld),
  );
  const afterRoles = declareRoles(spec, running, running.scope, first);
  const access = declareUsers(spec, running, afterRoles);
  declareRoles(spec, running, afterRoles.alsoFollowing(...access.secrets), last);
  return access;
}

/** Each role waits for the role before it, so that a role exists before another inherits from it. */
function declareRoles(spec: AccessSpec, { endpoint, opts }: RunningSet, start: Scope, names: string[] = []): Scope {
  let scope = start;
  for (const roleName of names) {
    const role = spec.roles?.[roleName];
    if (role)
      scope = scope.following(scope.declare(Role, `role-${slug(roleName)}`, { ...endpoint, ...role, roleName }, opts));
  }
  return scope;
}

function declareUsers(spec: AccessSpec, running: RunningSet, afterRoles: Scope): Access {
  const { early, scope, endpoint } = running;
  const { connection } = endpoint;
  const tls = tlsOf(spec);
  const follows = tls && {
    secretName: tls.secretName,
    caGeneration: tls.caGeneration,
    trustPreviousCa: tls.trustPreviousCa,
  };
  const trust = follows && scope.declare(TrustBundle, "", { connection, follows }, scope.removable);

  const kept = declareKeptPasswords(early, spec, connection);

  const allSecrets: pulumi.Resource[] = [];
  const logins = mapValues<UserSpec, UserAccess>(spec.users ?? {}, (fields, username) => {
    const suffix = `user-${slug(username)}`;
    const generate = (fresh: string): pulumi.Output<string> =>
      stash(scope, generatedName(username, fields), fresh, kept);
    const { user, ...credentials } = declareLogin(spec, { ...running, scope: afterRoles }, username, fields, generate);
    const uriOn = (hosts?: readonly string[]): pulumi.Output<string> =>
      pulumi.secret(credentials.password).apply((password) => {
        const login = { username, password, db: fields.db, isX509: Boolean(fields.x509) };
        return scope.inputs.restore(connectionString(spec, login, hosts));
      });
    const name = userSecretName(spec.name, username);
    const stringData = { uri: uriOn(), ...credentials, ...(trust && { "ca.crt": trust.certificates }) };
    const namespaces = [...new Set([spec.namespace, ...(fields.secretNamespaces ?? [])])];
    const secrets: pulumi.Resource[] = namespaces.map((namespace) =>
      declareSecret(
        // After the user, so that the server has a new password before any app reads it.
        scope.following(user),
        // A slug holds no dot, so no other user's child has this name.
        namespace === spec.namespace ? suffix : `${suffix}.${hasUnknown(namespace) ? "unknown" : namespace}`,
        { connection, metadata: { name, namespace, labels: scope.labels }, stringData },
      ),
    );
    if (fields.x509 === true && tls !== undefined) {
      const { validityDays, caGeneration } = tls;
      const args = {
        connection,
        subject: credentials.username,
        secretName: name,
        namespaces,
        validityDays,
        caGeneration,
      };
      secrets.push(scope.following(...secrets).declare(ClientCertificate, suffix, args, running.opts));
    }
    allSecrets.push(...secrets);
    const secretName = pulumi.all(secrets.map(({ urn }) => urn)).apply(() => scope.inputs.restore(name));
    return { secretName, uriFor: (hosts) => secretName.apply(() => uriOn(hosts)) };
  });
  return { logins, secrets: allSecrets };
}

/** The user inside MongoDB, and what its Secret says of the login. */
function declareLogin(
  spec: AccessSpec,
  { scope, endpoint, opts }: RunningSet,
  username: string,
  fields: UserSpec,
  generate: (fresh: string) => pulumi.Output<string>,
): { user: pulumi.Resource; username: pulumi.Input<string>; password?: pulumi.Output<string> } {
  const { db, roles, authenticationRestrictions, passwordSecret } = fields;
  const suffix = `user-${slug(username)}`;
  const args = { ...endpoint, username, db, roles, authenticationRestrictions };
  if (fields.x509) {
    // MongoDB admits an old certificate again once a user has its subject, so no subject is ever used twice.
    const fresh = `CN=${slug(username)}-${randomBytes(SUBJECT_BYTES).toString("hex")}`;
    const subject = ownSubjectOf(fields) ?? pulumi.unsecret(generate(fresh));
    return { user: scope.declare(CertificateUser, suffix, { ...args, subject }, opts), username: subject };
  }
  if (passwordSecret) return { user: scope.declare(User, suffix, { ...args, passwordSecret }, opts), username };
  const given = new Map(Object.entries(spec.passwords ?? {})).get(username);
  const password =
    given === undefined
      ? generate(randomBytes(PASSWORD_BYTES).toString("base64url"))
      : pulumi.secret(scope.inputs.restore(given));
  return { user: scope.declare(User, suffix, { ...args, password }, opts), username, password };
}

function generatedName(username: string, { x509, passwordGeneration = 1 }: UserSpec): string {
  return `user-${slug(username)}-${x509 ? "subject" : "password"}-${passwordGeneration}`;
}

/** Undefined where no password and no subject is generated. */
function declareKeptPasswords(
  scope: Scope,
  spec: AccessSpec,
  connection: KubernetesConnection,
): KeptPasswords | undefined {
  const generated = Object.entries(spec.users ?? {}).filter(
    ([username, user]) => !Object.hasOwn(spec.passwords ?? {}, username) && !user.passwordSecret && !ownSubjectOf(user),
  );
  if (generated.length === 0) return undefined;
  const secrets = generated.map(
    ([username, user]) => [generatedName(username, user), userSecretName(spec.name, username)] as const,
  );
  return scope.declare(KeptPasswords, "", { connection, secrets: Object.fromEntries(secrets) }, scope.removable);
}

/**
 * The Kubernetes provider answers a change of data by deleting the Secret and creating it again, and a pod that
 * starts meanwhile finds none. So that provider makes and deletes the Secret, and SecretData changes what it holds.
 */
function declareSecret(scope: Scope, suffix: string, args: SecretArgs): SecretData {
  const { stringData } = args;
  // Of a Secret, the Kubernetes provider encrypts only the data.
  const labels = Object.entries(args.metadata.labels).filter(([key]) => !scope.inputs.isSecretAt("labels", key));
  const metadata = { ...args.metadata, labels: Object.fromEntries(labels) };
  // The provider stores `stringData` as `data`.
  const secret = scope.declare(
    k8s.core.v1.Secret,
    suffix,
    { metadata, stringData },
    { ignoreChanges: ["data", "stringData"] },
  );
  return scope.following(secret).declare(SecretData, suffix, { ...args, metadata, recordedData: secret.data });
}

/** A Stash keeps the first value that it was given. */
function stash(scope: Scope, suffix: string, fresh: string, kept: KeptPasswords | undefined): pulumi.Output<string> {
  const input = pulumi.secret(kept?.passwords.apply((passwords) => passwords?.[suffix] ?? fresh) ?? fresh);
  return pulumi.secret(
    scope.declare(pulumi.Stash, suffix, { input }, { ignoreChanges: ["input"] }).output as pulumi.Output<string>,
  );
}
