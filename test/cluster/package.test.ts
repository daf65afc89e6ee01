// The package as a user gets it: installed outside the checkout, from the registry's packages, in a program of their own.
import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { appCommand } from "../support/app";
import { run } from "../support/cluster";
import { ROOT, labEnv } from "../support/lab";
import { LabSet, labSpec, onNodes } from "../support/labSet";
import { PLUGIN } from "../support/languages";
import { longRows } from "../support/long";
import { Stack } from "../support/stack";

const PROGRAM = `import * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { MongoReplicaSet, type MongoReplicaSetArgs } from "pulumi-mongodb-replica-set";

const config = new pulumi.Config();
const args = config.requireObject<MongoReplicaSetArgs>("replicaSet");
const provider = new k8s.Provider("lab", { kubeconfig: config.require("kubeconfig") });
const namespace = new k8s.core.v1.Namespace("db", { metadata: { name: args.namespace } }, { provider, retainOnDelete: true });
const set = new MongoReplicaSet("db", { ...args, namespace: namespace.metadata.name }, { provider, protect: true });

export const hosts = set.hosts;
export const node = process.versions.node.split(".")[0];`;

const TYPED_PROGRAM = `import { MongoReplicaSet } from "pulumi-mongodb-replica-set";
const args = { name: "a", namespace: "a", version: "8.0.23", members: 1, storage: { size: "1Gi" } };
new MongoReplicaSet("good", { ...args, members: [{ priority: Promise.resolve(2) }], runAsUser: "auto" });
new MongoReplicaSet("good", { ...args, extraVolumes: [{ name: "a", emptyDir: {} }], sidecars: [{ name: "a", image: "a", workingDir: "/" }] });
// @ts-expect-error
new MongoReplicaSet("bad", { ...args, members: [{ priority: "high" }] });`;

const compilerOptions = { strict: true, skipLibCheck: true, module: "node16", target: "es2020" };

const tarball = async (folder) =>
  `${folder}/${(await run("npm", ["pack", "--silent", "--ignore-scripts", "--pack-destination", folder])).trim().split("\n").at(-1)}`;

const INSTALL = {
  npm: ["npm", "install", "--prefer-offline"],
  pnpm: ["npx", "--yes", "--prefer-offline", "pnpm@10", "add", "--prefer-offline"],
};

// Every other test runs on Node 20 with SDK 3.248, the last that supports it. `3` is the newest.
test.each([
  ["a tarball", "pnpm", "24", "3", tarball],
  ...longRows(
    ["a tarball", "pnpm", "20", "3.248", tarball],
    ["a git URL", "npm", "22", "3", () => `git+file://${ROOT}`],
  ),
])(
  "from %s with %s on Node %s and SDK %s, a protected set with an explicit provider is previewed live, changed and destroyed",
  async (_, manager, node, sdk, source) => {
    const inProject = (stack, ...command) => run("env", ["-C", stack.directory, ...command], { env: stack.env });
    const stack = await Stack.create("", async (stack) => {
      writeFileSync(stack.path("package.json"), "{}");
      const packages = [
        await source(stack.directory),
        `@pulumi/pulumi@${sdk}`,
        "@pulumi/kubernetes@4",
        "typescript@5.9",
        `@types/node@${node}`,
        `node-linux-${process.arch}@${node}`,
      ];
      await inProject(stack, ...INSTALL[manager], ...packages);
      stack.env.PATH = `${stack.path(`node_modules/node-linux-${process.arch}/bin`)}:${stack.env.PATH}`;
    });
    const set = new LabSet(stack, labSpec({ members: onNodes(4), tls: true }));
    onTestFinished(() => set.remove());

    const installed = stack.path("node_modules/pulumi-mongodb-replica-set");
    expect(readdirSync(installed).filter((name) => name !== "node_modules")).toEqual([
      "CHANGELOG.md",
      "LICENSE",
      "README.md",
      "dist",
      "docs",
      "package.json",
      "schema.json",
    ]);
    expect(existsSync(`${installed}/node_modules/@pulumi`)).toBe(false);

    expect(await stack.succeed("package", "get-schema", PLUGIN)).toContain("mongodb-replica-set:index:MongoReplicaSet");

    writeFileSync(stack.path("typed.ts"), TYPED_PROGRAM);
    await inProject(
      stack,
      "node_modules/.bin/tsc",
      ..."--noEmit --strict --skipLibCheck --module node16 typed.ts".split(" "),
    );

    rmSync(stack.path("index.js"));
    writeFileSync(stack.path("index.ts"), PROGRAM);
    writeFileSync(stack.path("tsconfig.json"), JSON.stringify({ compilerOptions, files: ["index.ts"] }));
    writeFileSync(stack.path("Pulumi.yaml"), stringify({ name: "mongodb-replica-set", runtime: "nodejs" }));
    // Only the provider's setting leads to the lab.
    stack.setConfig("kubeconfig", labEnv.KUBECONFIG);
    stack.env.KUBECONFIG = stack.path("missing");

    await stack.up();
    // That run has checked the types, which takes seconds.
    stack.env.PULUMI_NODEJS_TRANSPILE_ONLY = "true";
    expect(await stack.outputs()).toEqual({ hosts: [set.host(0)], node });
    const report = async (gate) => {
      writeFileSync(stack.path("preview.json"), await stack.preview("--refresh", "--json"));
      return inProject(stack, "node_modules/.bin/replset", "report", "preview.json", "--fail-on", gate);
    };
    expect(await report("change")).toMatch(/no changes/i);
    await stack.refresh("--expect-no-changes");
    expect(await inProject(stack, "node_modules/.bin/replset", "status", "--stack", stack.name)).toMatch(
      /mongo-0 +primary/i,
    );

    const secretUid = async () => (await set.get("secret", "mongo-user-app")).metadata.uid;
    const [old, oldUid] = [await set.secret("mongo-user-app"), await secretUid()];
    set.edit({
      mongod: { operationProfiling: { slowOpThresholdMs: 75 } },
      members: [...onNodes(4), { node: "node-3", votes: 0 }],
      users: { app: { ...set.spec.users.app, passwordGeneration: 2 } },
    });
    const plan = await report("never");
    expect(plan).toContain("add mongo-1");
    expect(plan).not.toMatch(/was not read|replace/);
    await stack.up();
    for (const ordinal of set.ordinals) expect((await set.command(ordinal, { profile: -1 })).slowms).toBe(75);
    const count = (uri) => appCommand(uri, { count: "orders" }, { options: { ca: old["ca.crt"] } });
    expect([await count(old.uri), await count(await set.uri())]).toMatchObject([
      { error: "Authentication failed." },
      { ok: 1 },
    ]);
    expect(await set.uri()).toContain(set.host(1));
    expect(await secretUid()).toBe(oldUid);

    expect(await stack.fail("destroy", "--yes", "--skip-preview")).toContain("protected");
    await stack.destroy("--exclude-protected");
    expect([await secretUid(), (await set.pods()).length]).toEqual([oldUid, 2]);
    await stack.succeed("state", "unprotect", "--all", "--yes");
    await stack.destroy();
    expect(await set.pods()).toEqual([]);
  },
);
