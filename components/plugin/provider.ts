// Serves MongoReplicaSet to other languages. Its children are the same as in a TypeScript program.
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
// The SDK reads an explicit provider's settings back only if the provider's package has registered itself, which only
// its index does. Without them, our own calls would go to the cluster of the ambient kubeconfig.
import "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { engineAddress, exitWithEngine } from "../pulumi/providers/engine";
import { MongoReplicaSet, type MongoReplicaSetArgs } from "../replicaSet/mongoReplicaSet";
import { Refusal, withoutStack } from "../shared/problem";
import { mapValues } from "../shared/values";
import { COMPONENT, OUTPUTS, packageSchema } from "./schema";

const PACKAGE = "pulumi-mongodb-replica-set";

/** Pulumi starts the dynamic providers from the project's folder, wherever it has found this plugin. */
function requireInstalled(): void {
  const { resolve } = createRequire(`${process.cwd()}/`);
  try {
    for (const name of ["@pulumi/pulumi", `${PACKAGE}/provider`]) resolve(name);
  } catch (cause) {
    const fix = `run \`npm install\` there, with ${PACKAGE} and @pulumi/pulumi in its package.json`;
    throw withoutStack(new Refusal(`${process.cwd()} has no node_modules with this package; ${fix}`, { cause }));
  }
}

function construct(
  name: string,
  type: string,
  inputs: pulumi.Inputs,
  options: pulumi.ComponentResourceOptions,
): Promise<pulumi.provider.ConstructResult> {
  if (type !== COMPONENT) throw new Refusal(`this package has no ${type}; write ${COMPONENT}`);
  requireInstalled();
  const set = new MongoReplicaSet(name, inputs as MongoReplicaSetArgs, options);
  const state = mapValues<unknown, unknown>(OUTPUTS, (_, key) => set[key as keyof typeof OUTPUTS]);
  return Promise.resolve({ urn: set.urn, state });
}

/** `pulumi package gen-sdk` may run outside any project. */
function isYamlProject(): boolean {
  const file = ["Pulumi.yaml", "Pulumi.yml"].find((name) => existsSync(name));
  return file !== undefined && /^runtime:[\s{]*(?:name:\s*)?["']?yaml\b/m.test(readFileSync(file, "utf8"));
}

export function serve(args: string[]): Promise<void> {
  const { version } = createRequire(__filename)(`${PACKAGE}/package.json`) as { version: string };
  const address = engineAddress();
  if (address !== undefined) exitWithEngine(address);
  return pulumi.provider.main(
    { version, schema: JSON.stringify(packageSchema(version, isYamlProject())), construct },
    args,
  );
}
