import * as pulumi from "@pulumi/pulumi";
import { MongoReplicaSet, type MongoReplicaSetArgs } from "../components";

const config = new pulumi.Config();
const replicaSet = config.getObject<MongoReplicaSetArgs>("replicaSet");
if (replicaSet === undefined) {
  const message = `${config.name}:replicaSet: missing from the stack file; copy it from Pulumi.prod.yaml and edit it`;
  // Node.js 20 takes half a minute to format this stack, or that of requireObject.
  throw Object.assign(new pulumi.RunError(message), { stack: message });
}

const set = new MongoReplicaSet("mongodb", {
  ...replicaSet,
  passwords: config.getSecretObject<Record<string, string>>("passwords"),
});

/** Pulumi warns of each output that has no value, so those of a feature that is off are left out. */
function outputs(isOn: unknown, ...names: readonly Exclude<keyof MongoReplicaSet, keyof pulumi.Resource>[]): object {
  return isOn ? Object.fromEntries(names.map((name) => [name, set[name]])) : {};
}

export = {
  ...outputs(true, "replicaSetName", "hosts", "connectionString", "userConnectionStrings", "userSecrets"),
  ...outputs(replicaSet.expose, "externalHosts", "externalConnectionString"),
  ...outputs(replicaSet.expose, "userExternalConnectionStrings", "externalAddresses"),
  ...outputs(replicaSet.metrics, "metricsUrls"),
};
