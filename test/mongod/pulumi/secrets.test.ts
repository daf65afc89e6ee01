// A secret that is planted in the stack file, and one that the program makes, on the real engine.
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ROOT } from "../../support/lab";
import { KEY, startSet } from "../../support/mongod";
import { Stack } from "../../support/stack";

const PROGRAM = `
const pulumi = require("@pulumi/pulumi");
const { ReplicaSetConfig } = require("pulumi-mongodb-replica-set");
const { host, tags } = new pulumi.Config().requireObject("member");
const members = [{ host, tags: { ...tags, own: pulumi.secret("planted-in-program") } }];
exports.config = new ReplicaSetConfig("rs", { replicaSetName: "rs0", members, connection: { keyfile: "${KEY}" } }).config;`;

/** As on Windows, where the engine shows nothing that a provider prints but its port. */
const MUTE = `if (process.argv.join().includes("pulumi-resource-pulumi-nodejs")) {
  const { log } = console;
  console.log = console.warn = (line) => /^\\d+$/.test(line) && log(line);
}`;

let set, stack;
beforeAll(async () => {
  [set, stack] = await Promise.all([startSet([{}], { keyfile: KEY }), Stack.create(PROGRAM)]);
  stack.setConfig("member", { host: set.hosts[0], tags: { open: "readable" } });
  await stack.succeed("config", "set", "--secret", "--path", "member.tags.rack", 'planted-"100%"');
  // Pulumi masks these words wherever it finds them.
  for (const word of ["format", "steps"]) await stack.succeed("config", "set", "--secret", word, word);
  writeFileSync(stack.path("mute.js"), MUTE);
  stack.env.NODE_OPTIONS = `--require ${stack.path("mute.js")}`;
});
afterAll(async () => {
  stack?.remove();
  await set?.remove();
});

test("the plan reaches a preview and a report with no help from standard output, whole, and with no secret", async () => {
  const preview = await stack.preview("--json");
  const report = spawnSync(process.execPath, [`${ROOT}/dist/cli/main.js`, "report"], {
    input: preview,
    encoding: "utf8",
  });
  const document = decodeURIComponent(/replset-plan: ([%\da-f]+)/.exec(preview)[1]);
  expect(JSON.parse(document)).toMatchObject({ format: 2, steps: [{ kind: "setConcerns" }, { kind: "reconfig" }] });
  expect(report.status).toBe(0);
  for (const text of [document, report.stdout, await stack.preview("--diff")]) {
    expect(text).toMatch(/tags .*readable.*\[secret\]/);
    expect(text + preview).not.toContain("planted");
  }
});

test("no secret is in the state or the log of an update and a refresh, though outputs are made from it", async () => {
  await stack.up();
  expect((await stack.outputs()).config.members[0].tags).toEqual({
    open: "readable",
    own: "planted-in-program",
    rack: 'planted-"100%"',
  });
  expect(await stack.exportState()).not.toContain("planted");
  await stack.preview("--expect-no-changes");

  const { config } = await set.pool.command(set.hosts[0], { replSetGetConfig: 1 });
  const members = [{ ...config.members[0], tags: {} }];
  await set.pool.command(set.hosts[0], { replSetReconfig: { ...config, members, version: config.version + 1 } });
  expect(await stack.refresh()).toContain("drift, to be undone by");
  expect(await stack.exportState()).not.toContain("planted");
  expect(stack.transcript).not.toContain("planted");
});
