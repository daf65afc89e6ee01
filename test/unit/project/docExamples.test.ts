import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { passwords } from "../../../components/features/access/schema";
import { replicaSetSchema } from "../../../components/replicaSet/schema";
import { replicaSetConfigSchema } from "../../../components/schema/keys/membership";
import { checkShape } from "../../../components/schema/shape";
import { describeProblem } from "../../../components/shared/problem";
import { isRecord } from "../../../components/shared/values";

const ROOT = join(__dirname, "../../..");
const BASE = { name: "mongo", namespace: "db", version: "8.0.4", members: 3, storage: { size: "1Gi" } };
const STACK_KEYS = { replicaSet: replicaSetSchema, replicaSetConfig: replicaSetConfigSchema, passwords };
/** Top-level keys of Kubernetes manifests, of Pulumi.yaml, and of workflows or parts of them. */
const FOREIGN_KEYS = ["apiVersion", "runtime", "on", "jobs", "steps", "permissions", "concurrency", "strategy"];

const read = (path) => readFileSync(join(ROOT, path), "utf8");

function yamlBlocks(markdown) {
  return [...markdown.matchAll(/^( *)```ya?ml\b.*\n([^]*?)^\1```/gm)].map((match) => ({
    line: markdown.slice(0, match.index).split("\n").length,
    text: match[2],
  }));
}

function problemsOf(text) {
  return parseAllDocuments(text).flatMap((document) => {
    if (document.errors.length > 0) return document.errors.map((error) => error.message);
    // Pulumi decrypts these before the program sees them.
    const value = document.toJS({ reviver: (_, child) => (typeof child?.secure === "string" ? "secret" : child) });
    if (Array.isArray(value) && value.every((step) => step?.uses ?? step?.run)) return [];
    if (!isRecord(value)) return ["neither a stack file nor keys of replicaSet"];
    if (FOREIGN_KEYS.some((key) => key in value)) return [];
    if ("config" in value) return Object.entries(value.config).flatMap(stackKeyProblems);
    const storage = { ...BASE.storage, ...value.storage };
    return checkShape(replicaSetSchema, { ...BASE, ...value, storage }).problems.map(describeProblem);
  });
}

function stackKeyProblems([key, value]) {
  const name = key.replace(/^mongodb-replica-set:/, "");
  if (name.includes(":")) return [];
  return name in STACK_KEYS ? checkShape(STACK_KEYS[name], value).problems.map(describeProblem) : [`unknown ${key}`];
}

describe("examples fit the schema", () => {
  const files = [...readdirSync(ROOT), ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)];
  const examples = files
    .filter((path) => /^(README|docs\/.*)\.md$/.test(path))
    .flatMap((path) => yamlBlocks(read(path)).map(({ line, text }) => [`${path}:${line}`, text]));

  for (const [place, text] of examples) test(place, () => expect(problemsOf(text)).toEqual([]));

  test.each(["Pulumi.dev.yaml", "Pulumi.prod.yaml"])("%s", (path) => {
    expect(read(path)).toContain("replicaSet:");
    expect(problemsOf(read(path))).toEqual([]);
  });
});

describe("the check of examples", () => {
  test("finds a block inside a list item", () => {
    expect(yamlBlocks("1. Set:\n\n   ```yaml\n   tls: true\n   ```\n")).toEqual([{ line: 3, text: "   tls: true\n" }]);
  });

  test.each([
    ["membres: 5", "did you mean members?"],
    ["storage: { size: 10GB }", "storage.size"],
    ["config: { 'mongodb-replica-set:replicaSet': { name: mongo } }", "namespace: missing"],
    ["config: { 'mongodb-replica-set:replicaset': {} }", "unknown mongodb-replica-set:replicaset"],
    ["members: [", "Flow sequence"],
  ])("rejects %s", (text, problem) => {
    expect(problemsOf(text).join("\n")).toContain(problem);
  });
});
