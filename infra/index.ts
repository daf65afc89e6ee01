import * as pulumi from "@pulumi/pulumi";
import { MongoReplicaSet, type MongoReplicaSetArgs } from "../components";

const config = new pulumi.Config();

export const { replicaSetName, hosts, connectionString, userConnectionStrings, userSecrets } = new MongoReplicaSet(
  "mongodb",
  {
    ...config.requireObject<MongoReplicaSetArgs>("replicaSet"),
    passwords: config.getSecretObject<Record<string, string>>("passwords"),
  },
);
