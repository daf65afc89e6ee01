const pulumi = require("@pulumi/pulumi");

const USER = "app";

const databaseStack = new pulumi.Config().require("databaseStack");
const database = new pulumi.StackReference("database", { name: databaseStack });

function outputForUser(name) {
  return database.requireOutput(name).apply((byUser) => {
    if (byUser[USER] === undefined) {
      throw new pulumi.RunError(`${databaseStack} has no user "${USER}"; declare it under replicaSet.users there`);
    }
    return byUser[USER];
  });
}

exports.mongodbUri = pulumi.secret(outputForUser("userConnectionStrings"));

// A pod in the set's namespace can take the URI from the `uri` key of this Secret instead.
exports.mongodbSecretName = outputForUser("userSecrets");
