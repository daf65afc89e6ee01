// A team's round on a real set: import it, adopt it, and review what Pulumi then previews.
import { spawnSync } from "node:child_process";
import { appendFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ROOT } from "../../support/lab";
import { KEY, startSet } from "../../support/mongod";
import { Stack } from "../../support/stack";

const PROGRAM = `
const { ReplicaSetConfig } = require("pulumi-mongodb-replica-set");
const imported = new (require("@pulumi/pulumi").Config)().requireObject("replicaSetConfig");
new ReplicaSetConfig("rs", { ...imported, connection: { keyfile: "${KEY}" }, ...JSON.parse(process.env.CHANGE) });`;

/** Text that a YAML parser takes for something else unless it is quoted. */
const TAGS = { a: "no", b: "0B1", c: "why?", d: "2024-1-2", e: "x\u2028y: z", f: "1_000" };

let set;
let stack;

const replset = (args, input) =>
  spawnSync(process.execPath, [`${ROOT}/dist/cli/main.js`, ...args], { input, encoding: "utf8" });
const liveConfig = async () => (await set.pool.command(set.hosts[0], { replSetGetConfig: 1 })).config;

async function report(change, ...flags) {
  stack.env.CHANGE = JSON.stringify(change);
  const { stdout: preview } = await stack.run(["preview", "--refresh", "--json"]);
  const { stdout, stderr, status } = replset(["report", ...flags], preview);
  expect(stderr).toBe("");
  expect(stdout).not.toContain(KEY);
  return { markdown: stdout, status };
}

beforeAll(async () => {
  [set, stack] = await Promise.all([
    startSet([{ _id: 4, priority: 2, tags: TAGS }, { _id: 0 }, { _id: 9 }], { keyfile: KEY }),
    Stack.create(PROGRAM),
  ]);
  appendFileSync(
    stack.path("Pulumi.test.yaml"),
    replset(["import", "-", "--standalone"], JSON.stringify(await liveConfig())).stdout,
  );
  stack.env.CHANGE = "{}";
});

afterAll(async () => {
  stack?.remove();
  await set?.remove();
});

test("an imported set is adopted with no reconfig, and then shows no change", async () => {
  const before = await liveConfig();
  await stack.up();
  expect(await liveConfig()).toEqual(before);
  const { markdown, status } = await report({}, "--fail-on", "change");
  expect(markdown).toMatch(/^### `test`: no changes/);
  expect(status).toBe(0);
});

test("removing the primary shows its election, and the lost tolerance first", async () => {
  const { markdown, status } = await report({ members: set.hosts.slice(1).map((host) => ({ host })) });
  expect(markdown).toMatch(/^### `test`: 1 risk, .*\n\n#### Risks\n\n- `rs0`: `survives fewer member losses: 1 -> 0`/);
  expect(markdown).toContain("| 3 → 2 | 1 → 0 | 1 | 0 |");
  expect(markdown).toContain(`step down ${set.hosts[0]}`);
  expect(markdown).toContain("Warning: `2 voters");
  expect(status).toBe(2);
});

test("the plan's document is in a preview with --json, and not in the terminal", async () => {
  stack.env.CHANGE = JSON.stringify({ settings: { chainingAllowed: false } });
  const { diagnostics } = JSON.parse(await stack.preview("--json"));
  const line = diagnostics.map(({ message }) => message).find((message) => message.startsWith("replset-plan: "));
  const document = JSON.parse(decodeURIComponent(line.slice("replset-plan: ".length)));
  expect(document).toMatchObject({ format: 2, name: "rs0", basis: "live set", steps: [{ kind: "reconfig" }] });

  const terminal = await stack.preview();
  expect(terminal).toContain(`1. ${document.steps[0].text}`);
  expect(terminal).not.toContain("replset-plan");
});

test("a refused preview shows why", async () => {
  const { markdown, status } = await report({ settings: { chainingAlowed: false } });
  expect(markdown).toMatch(/the preview failed[^]*did you mean chainingAllowed/);
  expect(status).toBe(1);
});

test("a hand edit is drift", async () => {
  const { term: _term, ...config } = await liveConfig();
  const settings = { ...config.settings, chainingAllowed: false };
  await set.pool.command(set.hosts[0], { replSetReconfig: { ...config, settings, version: config.version + 1 } });
  const { markdown, status } = await report({}, "--fail-on", "change");
  expect(markdown).toMatch(/```text\n1\. .*chainingAllowed/);
  expect(markdown).toContain("- update `rs`");
  expect(status).toBe(2);
});

test("a set out of reach does not pass for one without drift", async () => {
  await Promise.all(set.mongods.map((mongod) => mongod.stop()));
  const { markdown, status } = await report({}, "--fail-on", "change");
  expect(markdown).toContain("`rs0`: `the live set was not read`");
  expect(status).toBe(2);
});
