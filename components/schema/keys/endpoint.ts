// The arguments by which a resource that stands on its own names its set.
import { Type } from "@sinclair/typebox";
import { hostAndPort, object, text } from "./fields";
import { replicaSetConfigSchema } from "./membership";

const direct = replicaSetConfigSchema.properties.connection;

const kubernetes = object({
  name: text(),
  namespace: text(),
  kubeconfig: Type.Optional(Type.String({ writeOnly: true })),
  context: Type.Optional(Type.String()),
  cluster: Type.Optional(Type.String()),
});

export const endpointFields = {
  hosts: Type.Array(hostAndPort(), { minItems: 1, fix: "list the members of the set" }),
  connection: Type.Optional(
    object(
      { ...direct.properties, kubernetes: Type.Optional(kubernetes) },
      // Write-only, because a URI given here by mistake holds a password.
      { dependencies: direct.dependencies as unknown, writeOnly: true },
    ),
  ),
};
