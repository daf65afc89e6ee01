import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { expect, test } from "vitest";
import { DynamicResource } from "../../../components/pulumi/providers/stub";

const COMPONENTS = join(__dirname, "../../../components");
/** Users' states hold these, and Pulumi asks for their providers in every refresh and destroy. */
const RELEASED_KINDS = `ReplicaSetConfig Groundwork KnownDirectories LeaseRight ProviderGuard DefaultStorageClass
  ScratchPod User Role KeptPasswords SecretData TrustBundle IndexFilter QuerySettings ExternalAddress BackupStorage
  BackupConfig RestoreSource Restore MonitoredSet`.split(/\s+/);

/** What each of our resources hands to Pulumi as its provider. */
async function declaredStubs() {
  const stubs = [];
  const newResource = ({ name, inputs }) => {
    stubs.push(inputs.__provider);
    return { id: name, state: inputs };
  };
  await pulumi.runtime.setMocks({ newResource, call: () => ({}) });
  const files = readdirSync(COMPONENTS, { recursive: true }).filter((path) => path.endsWith("/resource.ts"));
  const exported = (await Promise.all(files.map((path) => import(join(COMPONENTS, path))))).flatMap(Object.values);
  const classes = exported.filter((Resource) => Resource.prototype instanceof DynamicResource);
  await Promise.all(classes.map((Resource) => new Resource(Resource.name, {}).urn.promise()));
  expect(stubs).toHaveLength(files.length);
  return stubs;
}

test("every resource, and every kind that a release has stored, gets a provider", async () => {
  // As Pulumi's host runs a stub, but with the source in place of the installed package.
  const host = `
    const providers = require(${JSON.stringify(join(COMPONENTS, "replicaSet/providers.ts"))});
    const [stubs, kinds] = JSON.parse(process.argv[1]);
    const run = (stub, exports = {}) => {
      new Function("exports", "require", stub)(exports, () => ({ createRequire: () => () => providers }));
      return exports.handler();
    };
    const all = [...stubs.map((stub) => run(stub)), ...kinds.map((kind) => providers.providerFor(kind))];
    console.log([...new Set(all.map(({ create }) => typeof create))].join());`;
  const args = ["--require", "tsx/cjs", "--eval", host, JSON.stringify([await declaredStubs(), RELEASED_KINDS])];
  expect(execFileSync(process.execPath, args, { encoding: "utf8" })).toBe("function\n");
});

test("the program leaves the driver to the providers, because loading it would slow every preview", () => {
  const program = `
    for (const file of ["index.ts", "replicaSet/check.ts", "replicaSet/children.ts"]) require(process.argv[1] + "/" + file);
    console.log(["ajv", "mongodb"].map((name) => require.resolve(name) in require.cache).join());`;
  const args = ["--require", "tsx/cjs", "--eval", program, COMPONENTS];
  expect(execFileSync(process.execPath, args, { encoding: "utf8" })).toBe("true,false\n");
});
