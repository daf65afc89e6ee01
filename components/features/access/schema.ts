import { Optional, type Static, type TObject, Type } from "@sinclair/typebox";
import type { SecretUse } from "../../observe/security/ownSecret";
import type { CoreSpec } from "../../schema/keys/core";
import { dnsLabel, dnsName, either, generation, object, record, text } from "../../schema/keys/fields";
import { endpointFields } from "../../schema/keys/endpoint";

const database = (description?: string) =>
  Type.String({
    pattern: '^[^/\\\\. "$\\x00]{1,63}$',
    fix: 'use 1 to 63 characters, with no space and none of / \\ . " $',
    description,
  });

const roleNames = Type.Array(either(text(), object({ role: text(), db: database() })), {
  description: "A role's name in the same database, or `{ role, db }`.",
});

const addresses = Optional(Type.Array(text(), { minItems: 1, description: "IP addresses or CIDR ranges." }));
const authenticationRestrictions = Optional(
  Type.Array(object({ clientSource: addresses, serverAddress: addresses }, { minProperties: 1 }), {
    description: "A login must meet one of them.",
  }),
);

export const userFields = {
  db: database("The database that the user logs in to, and that of its roles."),
  roles: roleNames,
  authenticationRestrictions,
};

export const roleFields = {
  db: database("The database that holds the role."),
  privileges: Optional(
    Type.Array(
      object({
        resource: object({
          db: Optional(Type.String()),
          collection: Optional(Type.String()),
          cluster: Optional(Type.Boolean()),
          anyResource: Optional(Type.Boolean()),
        }),
        actions: Type.Array(text(), { minItems: 1 }),
      }),
      { description: "As in `createRole`." },
    ),
  ),
  roles: Optional(roleNames),
  authenticationRestrictions,
};

const passwordSecret = object(
  {
    name: dnsName("In the set's namespace."),
    key: Optional(text("The entry with the password.", { default: "password" })),
  },
  { description: "A Secret that something else maintains. Its password enters neither the state nor an output." },
);

const subject = Type.String({
  // MongoDB compares the text, so a subject in another notation would match no certificate.
  pattern: String.raw`^[\w.]+=(\\.|[^,\\\x00-\x20])(\\.|[^,\\\x00-\x1f])*(,[\w.]+=(\\.|[^,\\\x00-\x1f])+)*$`,
  fix: "write it as `openssl x509 -noout -subject -nameopt RFC2253` prints it, such as CN=app,O=shop",
  description: "The subject of a certificate from your own CA, such as `CN=app,O=shop`.",
});

const user = object(
  {
    ...userFields,
    passwordGeneration: Optional(generation("Raise it to replace a generated password, or to revoke a certificate.")),
    passwordSecret: Optional(passwordSecret),
    x509: Optional(
      either(Type.Boolean(), object({ subject }), {
        default: false,
        description: "Logs in with a client certificate; `true` issues it from the set's CA. Needs `tls`.",
      }),
    ),
    secretNamespaces: Optional(
      Type.Array(dnsLabel("It must exist."), { description: "Other namespaces that get a copy of the user's Secret." }),
    ),
  },
  { hints: { password: "set it with `pulumi config set --secret --path passwords.USER`, which encrypts it" } },
);
const role = object(roleFields);

export const accessFields = {
  users: Optional(record(user, { description: "By user name. Users that are not declared are left alone." })),
  roles: Optional(record(role, { description: "Custom roles, by name." })),
};

export const passwords = record(text(undefined, { writeOnly: true }), {
  description: "By user; generated where absent.",
});

/** The arguments of a User that stands on its own. */
export const userSchema = object({
  ...endpointFields,
  username: text(),
  password: Optional(text(undefined, { writeOnly: true })),
  passwordSecret: Optional(passwordSecret),
  ...userFields,
});
/** `username` is the user's name in the stack, and `db` the database of its roles. */
export const certificateUserSchema = object({ ...endpointFields, username: text(), subject, ...userFields });
/** The arguments of a Role that stands on its own. */
export const roleSchema = object({ ...endpointFields, roleName: text(), ...roleFields });

export type UserSpec = Static<typeof user>;
export type RoleSpec = Static<typeof role>;
export type NamedUser = Omit<Static<typeof userSchema>, keyof typeof endpointFields>;
export type NamedCertificateUser = Omit<Static<typeof certificateUserSchema>, keyof typeof endpointFields>;
export type PasswordSecret = Static<typeof passwordSecret>;
export type NamedRole = Omit<Static<typeof roleSchema>, keyof typeof endpointFields>;
export type AccessSpec = CoreSpec & Static<TObject<typeof accessFields>> & { passwords?: Static<typeof passwords> };

export function passwordSecretUse(username: string, { name, key = "password" }: PasswordSecret): SecretUse {
  return { keys: ["users", username, "passwordSecret"], name, entries: [key] };
}
