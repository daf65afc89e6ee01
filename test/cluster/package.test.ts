// The package as a user gets it: installed outside the checkout, from the registry's packages.
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { run } from "../support/cluster";
import { ROOT } from "../support/lab";
import { LabSet, labSpec, onNodes } from "../support/labSet";
import { Stack } from "../support/stack";

const PROGRAM = `const pulumi = require("@pulumi/pulumi");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
exports.hosts = new MongoReplicaSet("db", new pulumi.Config().requireObject("replicaSet")).hosts;
exports.node = process.versions.node.split(".")[0];`;

const TYPED_PROGRAM = `import { MongoReplicaSet } from "pulumi-mongodb-replica-set";
const args = { name: "a", namespace: "a", version: "8.0.4", storage: { size: "1Gi" } };
new MongoReplicaSet("good", { ...args, members: [{ priority: Promise.resolve(2) }] });
// @ts-expect-error
new MongoReplicaSet("bad", { ...args, members: [{ priority: "high" }] });`;

const tarball = async (folder) =>
  `${folder}/${(await run("npm", ["pack", "--silent", "--ignore-scripts", "--pack-destination", folder])).trim().split("\n").at(-1)}`;

test.each([
  ["a tarball", "20", tarball],
  ["a git URL", "22", () => `git+file://${ROOT}`],
])("from %s on Node %s, a program goes through up, refresh and destroy, and replset works", async (_, node, source) => {
  const inProject = (stack, ...command) => run("env", ["-C", stack.directory, ...command], { env: stack.env });
  const stack = await Stack.create(PROGRAM, async (stack) => {
    writeFileSync(stack.path("package.json"), "{}");
    const packages = [
      await source(stack.directory),
      "@pulumi/pulumi@3.248",
      "@pulumi/kubernetes@4",
      `node-linux-${process.arch}@${node}`,
    ];
    await inProject(stack, "npm", "install", "--prefer-offline", ...packages);
    stack.env.PATH = `${stack.path(`node_modules/node-linux-${process.arch}/bin`)}:${stack.env.PATH}`;
  });
  const set = new LabSet(stack, labSpec({ members: onNodes(4), tls: true }));
  onTestFinished(() => set.remove());

  const installed = stack.path("node_modules/pulumi-mongodb-replica-set");
  expect(readdirSync(installed).filter((name) => name !== "node_modules")).toEqual([
    "README.md",
    "dist",
    "package.json",
    "schema.json",
  ]);
  expect(existsSync(`${installed}/node_modules/@pulumi`)).toBe(false);
  writeFileSync(stack.path("typed.ts"), TYPED_PROGRAM);
  await inProject(
    stack,
    "node",
    `${ROOT}/node_modules/typescript/bin/tsc`,
    ..."--noEmit --strict --skipLibCheck --module node16 typed.ts".split(" "),
  );

  await stack.up();
  expect(await stack.outputs()).toEqual({ hosts: [set.host(0)], node });
  await stack.refresh("--expect-no-changes");
  expect(await inProject(stack, "node_modules/.bin/replset", "status", "--stack", stack.name)).toMatch(
    /mongo-0 +primary/i,
  );
  await stack.destroy();
  expect(await set.pods()).toEqual([]);
});
