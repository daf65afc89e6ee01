// The arguments of a User, Role, IndexFilter or QuerySettings that stands on its own.
import { type Static, Type } from "@sinclair/typebox";
import { roleFields, userFields } from "./access";
import { hostAndPort, object, text } from "./fields";
import { replicaSetConfigSchema } from "./membership";
import { indexFilterFields, querySettingsFields, querySettingsHints } from "./queryControls";

const direct = replicaSetConfigSchema.properties.connection;

const kubernetes = object({
  name: text(),
  namespace: text(),
  kubeconfig: Type.Optional(Type.String({ writeOnly: true })),
  context: Type.Optional(Type.String()),
  cluster: Type.Optional(Type.String()),
});

const targetFields = {
  hosts: Type.Array(hostAndPort(), { minItems: 1, fix: "list the members of the set" }),
  connection: Type.Optional(
    object(
      { ...direct.properties, kubernetes: Type.Optional(kubernetes) },
      // Write-only, because a URI given here by mistake holds a password.
      { dependencies: direct.dependencies as unknown, writeOnly: true },
    ),
  ),
};

export const userSchema = object({
  ...targetFields,
  username: text(),
  password: text(undefined, { writeOnly: true }),
  ...userFields,
});
export const roleSchema = object({ ...targetFields, roleName: text(), ...roleFields });
export const indexFilterSchema = object({ ...targetFields, ...indexFilterFields });
export const querySettingsSchema = object({ ...targetFields, ...querySettingsFields }, { hints: querySettingsHints });

export type NamedUser = Omit<Static<typeof userSchema>, keyof typeof targetFields>;
export type NamedRole = Omit<Static<typeof roleSchema>, keyof typeof targetFields>;
