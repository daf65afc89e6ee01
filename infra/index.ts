import * as pulumi from "@pulumi/pulumi";
import { MongoReplicaSet, type MongoReplicaSetArgs } from "../components";

const config = new pulumi.Config();
const replicaSet = config.getObject<MongoReplicaSetArgs>("replicaSet");
// Not requireObject: Node.js 20 can take half a minute to print the error that it throws.
if (replicaSet === undefined) {
  throw new pulumi.RunError(
    `${config.name}:replicaSet: missing from the stack file; copy it from Pulumi.prod.yaml and edit it`,
  );
}

export const { replicaSetName, hosts, connectionString, userConnectionStrings, userSecrets } = new MongoReplicaSet(
  "mongodb",
  {
    ...replicaSet,
    passwords: config.getSecretObject<Record<string, string>>("passwords"),
  },
);
