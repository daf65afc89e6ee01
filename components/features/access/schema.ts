import { Optional, type Static, type TObject, Type } from "@sinclair/typebox";
import type { CoreSpec } from "../../schema/keys/core";
import { dnsLabel, either, generation, object, record, text } from "../../schema/keys/fields";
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
  db: database("The database that the user logs in to."),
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

const user = object(
  {
    ...userFields,
    passwordGeneration: Optional(generation("Raise it to replace a generated password.")),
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
  password: text(undefined, { writeOnly: true }),
  ...userFields,
});
/** The arguments of a Role that stands on its own. */
export const roleSchema = object({ ...endpointFields, roleName: text(), ...roleFields });

export type UserSpec = Static<typeof user>;
export type RoleSpec = Static<typeof role>;
export type NamedUser = Omit<Static<typeof userSchema>, keyof typeof endpointFields>;
export type NamedRole = Omit<Static<typeof roleSchema>, keyof typeof endpointFields>;
export type AccessSpec = CoreSpec & Static<TObject<typeof accessFields>> & { passwords?: Static<typeof passwords> };
