import * as pulumi from "@pulumi/pulumi";
import { MongoReplicaSet, type MongoReplicaSetArgs } from "../components";

const config = new pulumi.Config();
const replicaSet = config.getObject<MongoReplicaSetArgs>("replicaSet");
if (replicaSet === undefined) {
  const message = `${config.name}:replicaSet: missing from the stack file; copy it from Pulumi.prod.yaml and edit it`;
  // Node.js 20 takes half a minute to format this stack, or that of requireObject.
  throw Object.assign(new pulumi.RunError(message), { stack: message });
}

export const {
  replicaSetName,
  hosts,
  connectionString,
  userConnectionStrings,
  userSecrets,
  externalHosts,
  externalConnectionString,
  userExternalConnectionStrings,
  externalAddresses,
  metricsUrls,
} = new MongoReplicaSet("mongodb", {
  ...replicaSet,
  passwords: config.getSecretObject<Record<string, string>>("passwords"),
});
