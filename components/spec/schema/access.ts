import { Optional, type Static, Type } from "@sinclair/typebox";
import { choice, dnsLabel, dnsName, either, generation, object, record, text } from "./fields";
import { labels } from "./pod";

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

const tls = object({
  mode: Optional(
    choice(["preferTLS", "requireTLS"], {
      default: "requireTLS",
      description: "`preferTLS` still admits plain clients.",
    }),
  ),
  secretName: Optional(dnsName("A Secret of your own with `tls.crt`, `tls.key` and `ca.crt`; a CA is made if absent.")),
  caGeneration: Optional(generation("Raise it to roll out a new CA.")),
  trustPreviousCa: Optional(
    Type.Boolean({ default: true, description: "Set `false` once every app has the new `ca.crt`." }),
  ),
  validityDays: Optional(
    Type.Number({
      exclusiveMinimum: 0,
      maximum: 3650,
      default: 365,
      description: "The life of a generated certificate.",
    }),
  ),
});

const keyfile = object(
  {
    generation: Optional(generation("Raise it to rotate the key.")),
    secretName: Optional(dnsName("A Secret of your own with the key under `keyfile`; a key is made if absent.")),
  },
  { description: "The key by which members know each other." },
);

const subjects = (description: string) =>
  Optional(
    Type.Array(
      object({
        kind: choice(["User", "Group", "ServiceAccount"]),
        name: text(),
        namespace: Optional(dnsLabel("Of a ServiceAccount; the set's own if absent.")),
      }),
      { description },
    ),
  );

const client = object(
  {
    namespace: Optional(dnsLabel("The set's own if absent.")),
    podLabels: Optional(labels("Every pod of the namespace if absent.")),
    cidr: Optional(
      Type.String({
        pattern: "^[0-9a-fA-F:.]+/\\d{1,3}$",
        fix: "write a range such as 192.0.2.0/24",
        description: "An address range, in place of pods.",
      }),
    ),
  },
  { minProperties: 1 },
);

export const accessFields = {
  users: Optional(record(user, { description: "By user name. Users that are not declared are left alone." })),
  roles: Optional(record(role, { description: "Custom roles, by name." })),
  tls: Optional(either(Type.Boolean(), tls, { default: false, description: "For clients and between members." })),
  keyfile: Optional(keyfile),
  rbac: Optional(
    object({
      operators: subjects("Who may run the provider and `replset`."),
      observers: subjects("Who may see pods, logs and events, and no Secret."),
    }),
  ),
  networkPolicy: Optional(
    object({ clients: Type.Array(client) }, { description: "Admits the members and these clients only." }),
  ),
};

export const passwords = record(text(undefined, { writeOnly: true }), {
  description: "By user; generated where absent.",
});

export type UserSpec = Static<typeof user>;
export type RoleSpec = Static<typeof role>;
