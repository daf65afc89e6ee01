import { describe, expect, test } from "vitest";
import { renderPlan } from "../../../components/plan/render";
import { reportOn } from "../../../components/tools/report";

const urn = (type, name) => `urn:pulumi:prod::shop::mongodb:index:MongoReplicaSet$${type}::${name}`;
const step = (op, type, name, more = {}) => ({ op, urn: urn(type, name), oldState: { custom: true }, ...more });
const printed = (text) => text.split("\n").map((line) => ({ message: `${line}\n`, severity: "info" }));
const preview = (steps, diagnostics = []) => JSON.stringify({ steps, diagnostics, changeSummary: {} }, null, 4);
const report = (text, options = {}) => reportOn(text, { maxBytes: 65_000, failOn: "risk", ...options });
const outsideCode = (markdown) =>
  markdown.replace(/^(`{3,})text\n[^]*?\n\1$/gm, "").replace(/(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/g, "");

const UPDATE = step("update", "pulumi-nodejs:dynamic/mongodb:ReplicaSetConfig", "mongo", { diffReasons: ["members"] });
const GROW = `mongo: 3 -> 5 members; survives 1 -> 2 member losses; 1 election; 3 restarts
  survives 1 -> 1 node losses, ? -> 1 zone losses
  1. start mongo-3, mongo-4
  2. add mongo-3, mongo-4 without votes    they must sync before they count
  warning: the loss of node-1 alone would cost the majority
  note: db9 must be running`;

test("a plan becomes a comment", () => {
  expect(report(preview([UPDATE], printed(GROW)))).toEqual({
    status: 0,
    markdown: `### \`prod\`: 1 resource change, 2 steps, 1 election, 3 restarts

#### Plan for \`mongo\`

| Members | Survives member losses | Survives node losses | Survives zone losses | Elections | Restarts |
| --- | --- | --- | --- | --- | --- |
| 3 → 5 | 1 → 2 | 1 | ? → 1 | 1 | 3 |

- Warning: \`the loss of node-1 alone would cost the majority\`
- Note: \`db9 must be running\`

\`\`\`text
1. start mongo-3, mongo-4
2. add mongo-3, mongo-4 without votes    they must sync before they count
\`\`\`

#### Resources

- update \`mongo\` (\`pulumi-nodejs:dynamic/mongodb:ReplicaSetConfig\`): \`members\`
`,
  });
});

test("a plan reads the same in one message, twice over, or among other lines", () => {
  const expected = report(preview([UPDATE], printed(GROW)));
  expect(report(preview([UPDATE], [{ message: GROW, severity: "info" }]))).toEqual(expected);
  expect(report(preview([UPDATE], printed(`${GROW}\n${GROW}`)))).toEqual(expected);
  expect(report(preview([UPDATE], printed(GROW.replace("\n", "\nhello\n"))))).toEqual(expected);
  expect(report(`npm notice\n${preview([UPDATE], printed(GROW))}\nwarning: {upgrade}`)).toEqual(expected);
});

test("another provider's warning is not taken for the plan's", () => {
  const { markdown } = report(preview([UPDATE], printed(`${GROW}\nwarning: app was not read`)));
  expect(markdown.split("#### Other warnings").map((part) => part.includes("app was not read"))).toEqual([false, true]);
});

describe("the exit status under never, risk and change", () => {
  const volume = (op, more) => preview([step(op, "kubernetes:core/v1:PersistentVolume", "data", more)]);
  test.each([
    ["no change", preview([step("same", "a:b:C", "x"), step("refresh", "a:b:C", "x")]), [0, 0, 0]],
    ["a safe plan", preview([UPDATE], printed(GROW)), [0, 0, 2]],
    ["a new mongod.conf", preview([step("replace", "kubernetes:core/v1:ConfigMap", "conf")]), [0, 0, 2]],
    ["a retained volume", volume("delete", { oldState: { custom: true, retainOnDelete: true } }), [0, 0, 2]],
    ["a replaced volume", volume("replace"), [0, 2, 2]],
    ["a risk line", preview([UPDATE], printed(`${GROW}\n  risk: forced reconfig`)), [0, 2, 2]],
    ["fewer node losses", preview([UPDATE], printed(GROW.replace("1 -> 1 node", "1 -> 0 node"))), [0, 2, 2]],
    ["no plan yet", preview([UPDATE], printed("mongo: no plan yet\n  note: not known: members")), [0, 2, 2]],
    ["a set out of reach", preview([], printed(`${GROW}\n  note: planned from the stored state, because`)), [0, 2, 2]],
    ["drift", preview([], printed("mongo: drift, to be undone by: mongo-0: priority 2 -> 1")), [0, 0, 2]],
    ["an error", preview([], [{ message: "error: no\n", severity: "error" }]), [1, 1, 1]],
    ["an error before the engine starts", "error: no stack named 'prod' found\n", [1, 1, 1]],
    ["no summary", JSON.stringify({ steps: [] }), [1, 1, 1]],
    ["no output", "", [1, 1, 1]],
  ])("%s", (_, text, statuses) => {
    expect(["never", "risk", "change"].map((failOn) => report(text, { failOn }).status)).toEqual(statuses);
  });

  test("a failure that only Pulumi's status shows", () => {
    expect(report(preview([]), { pulumiStatus: 255 })).toEqual({ status: 1, markdown: expect.stringContaining("255") });
  });
});

test.each([
  ["Pulumi's text", "Previewing update (prod):"],
  ["a stack export", '{"version": 3, "deployment": {}}'],
  ["half a preview", preview([UPDATE]).slice(0, 200)],
])("%s is refused", (_, text) => {
  expect(() => report(text)).toThrow("this is not the output of `pulumi preview --json`");
});

test("secrets stay out", () => {
  const state = { custom: true, inputs: { password: "hunter2" }, outputs: { password: "hunter2" } };
  const error = `error: mongodb://app:p@hunter2@db:27017 {"pwd": "a hunter2"} ?tlsCertificateKeyFilePassword=hunter2
-----BEGIN PRIVATE KEY-----\nhunter2\n-----END PRIVATE KEY-----`;
  const diagnostics = [...printed("the password is hunter2"), { message: error, severity: "error" }];
  const { markdown } = report(preview([{ ...UPDATE, oldState: state, newState: state }], diagnostics));
  expect(markdown).toContain("mongodb://app:[secret]@db:27017");
  expect(markdown).not.toContain("hunter2");
});

test("names and tags stay text", () => {
  const text = "` @team ``` <img> [a](b) | #1 \r# heading `";
  const plan = `\`@team<img>: 1 -> 1 members; survives 0 -> 0 member losses\n  1. ${text}\n  risk: ${text}\n  note: ${text}`;
  const steps = [step("delete", "a:b:@team", `${text}\n@team`, { diffReasons: [text] })];
  const diagnostics = [...printed(plan), { message: `\`\`\`\n${text}`, severity: "warning" }];
  const { markdown } = report(preview(steps, diagnostics), { title: text });
  expect(markdown).toContain("@team ``` <img>");
  expect(outsideCode(markdown)).not.toMatch(/@team|<img>|heading|`/);
});

test.each([65_000, 1000])("a long plan fits %d bytes, and keeps its risk at the top", (maxBytes) => {
  const steps = Array.from({ length: 3000 }, (_, i) => `  ${i + 3}. mongo-${i}: tags ${"ü".repeat(40)}`);
  const text = preview(Array(500).fill(UPDATE), printed([GROW, ...steps, "  risk: writes pause"].join("\n")));
  const { markdown } = report(text, { maxBytes });
  expect(Buffer.byteLength(markdown)).toBeLessThanOrEqual(maxBytes);
  expect(Buffer.byteLength(markdown)).toBeGreaterThan(maxBytes - 300);
  expect(markdown).toMatch(/^###.* 3002 steps.*\n\n#### Risks\n\n- `mongo`: `writes pause`/);
  expect(markdown).toMatch(/_\d+ more lines did not fit/);
});

describe("a plan document", () => {
  const DOCUMENT = {
    format: 1,
    name: "mongo",
    basis: "live set",
    members: { before: 3, after: 5 },
    survives: [
      { domain: "member", before: 1, after: 2 },
      { domain: "node", before: 1, after: 1 },
      { domain: "zone", after: 1 },
    ],
    elections: 1,
    restarts: 3,
    steps: [
      { kind: "start", text: "start mongo-3, mongo-4" },
      { kind: "reconfig", text: "add mongo-3, mongo-4 without votes", reason: "they must sync before they count" },
    ],
    risks: [],
    warnings: ["the loss of node-1 alone would cost the majority"],
    notes: ["db9 must be running"],
  };
  const lineOf = (changes = {}) => `replset-plan: ${JSON.stringify({ ...DOCUMENT, ...changes })}`;
  const reportOf = (text) => report(preview([UPDATE], printed(text)));

  test("gives the terminal text, and the comment that the text of release 0.1 gives", () => {
    expect(renderPlan(DOCUMENT)).toBe(GROW);
    expect(reportOf(lineOf())).toEqual(reportOf(GROW));
    expect(reportOf([GROW, lineOf(), GROW, lineOf()].join("\n"))).toEqual(reportOf(GROW));
  });

  test("counts, where the text says otherwise", () => {
    expect(reportOf(`${GROW}\n${lineOf({ risks: ["writes pause"] })}`).status).toBe(2);
    expect(reportOf(`${GROW}\n${lineOf({ basis: "stored state" })}`).markdown).toContain("the live set was not read");
  });

  test("has its secrets masked, and stays whole", () => {
    const { markdown } = reportOf(lineOf({ notes: ["cannot reach mongodb://app:hunter2@db with token=hunter2"] }));
    expect(markdown).toContain("mongodb://app:[secret]@db with token=[secret]");
    expect(markdown).toContain("2 steps");
  });

  test.each([
    ["is cut short", lineOf().slice(0, 99)],
    ["has a key that Pulumi masked", lineOf().replace("steps", "[secret]")],
    ["holds markup for a number", lineOf({ elections: "@team" })],
  ])("that %s gives way to the text", (_, line) => {
    expect(reportOf(`${GROW}\n${line}`)).toEqual(reportOf(GROW));
  });

  test("of a later format is refused", () => {
    expect(() => reportOf(lineOf({ format: 2 }))).toThrow("upgrade the package");
  });
});
