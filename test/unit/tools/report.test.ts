import { describe, expect, test } from "vitest";
import { documentWithoutPlan, encodePlan } from "../../../components/plan/document";
import { renderPlan } from "../../../components/plan/render";
import { reportOn } from "../../../components/tools/report";

const urn = (type, name) => `urn:pulumi:prod::shop::mongodb:index:MongoReplicaSet$${type}::${name}`;
const step = (op, type, name, more = {}) => ({ op, urn: urn(type, name), oldState: { custom: true }, ...more });
const printed = (text) => text.split("\n").map((line) => ({ message: `${line}\n`, severity: "info" }));
const preview = (steps, diagnostics = []) => JSON.stringify({ steps, diagnostics, changeSummary: {} }, null, 4);
const report = (text, options = {}) => reportOn(text, { maxBytes: 65_000, failOn: "risk", ...options });
const outsideCode = (markdown) =>
  markdown.replace(/^(`{3,})text\n[^]*?\n\1$/gm, "").replace(/(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/g, "");

const UPDATE = step("update", "pulumi-nodejs:dynamic/mongodb:ReplicaSetConfig", "mongo", {
  diffReasons: ["members"],
  newState: { inputs: { replicaSetName: "mongo" } },
});
const DOCUMENT = {
  format: 2,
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
const lineOf = (changes = {}) => encodePlan({ ...DOCUMENT, ...changes });
const GROW = lineOf();
const TEXT = `mongo: 3 -> 5 members; survives 1 -> 2 member losses; 1 election; 3 restarts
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
  expect(report(preview([UPDATE], printed(`${TEXT}\n${GROW}\nhello`)))).toEqual(expected);
  expect(report(`npm notice\n${preview([UPDATE], printed(GROW))}\nwarning: {upgrade}`)).toEqual(expected);
});

test("another provider's warning is not taken for the plan's", () => {
  const { markdown } = report(
    preview([UPDATE], [...printed(GROW), { message: "warning: app was not read", severity: "warning" }]),
  );
  expect(markdown.split("#### Other warnings").map((part) => part.includes("app was not read"))).toEqual([false, true]);
});

test("a workload with an unready pod is a change only if it differs", () => {
  const statusOf = (type, more) => {
    const oldState = { custom: true, type, initErrors: ["0 out of 1 replicas succeeded readiness checks"] };
    return report(preview([step("update", type, "mongo", { oldState, ...more })]), { failOn: "change" }).status;
  };
  expect(statusOf("kubernetes:apps/v1:StatefulSet")).toBe(0);
  expect(statusOf("kubernetes:apps/v1:Deployment", { detailedDiff: null })).toBe(0);
  expect(statusOf("kubernetes:apps/v1:StatefulSet", { diffReasons: ["spec"] })).toBe(2);
  expect(statusOf("kubernetes:apps/v1:StatefulSet", { detailedDiff: { "spec.template": { kind: "update" } } })).toBe(2);
  expect(statusOf("pulumi-nodejs:dynamic/mongodb:User")).toBe(2);
});

describe("the exit status under never, risk and change", () => {
  const volume = (op, more) => preview([step(op, "kubernetes:core/v1:PersistentVolume", "data", more)]);
  test.each([
    ["no change", preview([step("same", "a:b:C", "x"), step("refresh", "a:b:C", "x")]), [0, 0, 0]],
    ["a safe plan", preview([UPDATE], printed(GROW)), [0, 0, 2]],
    ["a new mongod.conf", preview([step("replace", "kubernetes:core/v1:ConfigMap", "conf")]), [0, 0, 2]],
    ["a retained volume", volume("delete", { oldState: { custom: true, retainOnDelete: true } }), [0, 0, 2]],
    ["a replaced volume", volume("replace"), [0, 2, 2]],
    ["a risk line", preview([UPDATE], printed(lineOf({ risks: ["forced reconfig"] }))), [0, 2, 2]],
    [
      "fewer node losses",
      preview([UPDATE], printed(lineOf({ survives: [{ domain: "node", before: 1, after: 0 }] }))),
      [0, 2, 2],
    ],
    ["no plan yet", preview([UPDATE], printed(encodePlan(documentWithoutPlan("mongo", [])))), [0, 2, 2]],
    ["a changed set with no plan", preview([UPDATE]), [0, 2, 2]],
    ["a changed set with only another set's plan", preview([UPDATE], printed(lineOf({ name: "other" }))), [0, 2, 2]],
    ["a plan whose marker is masked", preview([UPDATE], printed(GROW.replace("plan", "[secret]"))), [0, 0, 2]],
    ["a set whose name is a secret", preview([UPDATE], printed(lineOf({ name: "[secret]" }))), [0, 0, 2]],
    ["a set out of reach", preview([], printed(lineOf({ basis: "stored state" }))), [0, 2, 2]],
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
  const plan = lineOf({ name: "`@team<img>", steps: [{ text }], risks: [text], notes: [text] });
  const steps = [step("delete", "a:b:@team", `${text}\n@team`, { diffReasons: [text] })];
  const diagnostics = [...printed(plan), { message: `\`\`\`\n${text}`, severity: "warning" }];
  const { markdown } = report(preview(steps, diagnostics), { title: text });
  expect(markdown).toContain("@team ``` <img>");
  expect(outsideCode(markdown)).not.toMatch(/@team|<img>|heading|`/);
});

test.each([65_000, 1000])("a long plan fits %d bytes, and keeps its risk at the top", (maxBytes) => {
  const steps = Array.from({ length: 3002 }, (_, i) => ({ text: `mongo-${i}: tags ${"ü".repeat(40)}` }));
  const text = preview(Array(500).fill(UPDATE), printed(lineOf({ steps, risks: ["writes pause"] })));
  const { markdown } = report(text, { maxBytes });
  expect(Buffer.byteLength(markdown)).toBeLessThanOrEqual(maxBytes);
  expect(Buffer.byteLength(markdown)).toBeGreaterThan(maxBytes - 300);
  expect(markdown).toMatch(/^###.* 3002 steps.*\n\n#### Risks\n\n- `mongo`: `writes pause`/);
  expect(markdown).toMatch(/_\d+ more lines did not fit/);
});

describe("a plan document", () => {
  const reportOf = (text) => report(preview([UPDATE], printed(text)));

  test("gives the terminal text", () => {
    expect(renderPlan(DOCUMENT)).toBe(TEXT);
  });

  test("has its secrets masked, and stays whole", () => {
    const { markdown } = reportOf(lineOf({ notes: ["cannot reach mongodb://app:hunter2@db with token=hunter2"] }));
    expect(markdown).toContain("mongodb://app:[secret]@db with token=[secret]");
    expect(markdown).toContain("2 steps");
  });

  test.each([
    ["is cut short", lineOf().slice(0, 99)],
    ["holds markup for a number", lineOf({ elections: "@team" })],
  ])("that %s is a risk", (_, line) => {
    const { markdown, status } = report(preview([], printed(line)));
    expect([status, markdown]).toEqual([2, expect.stringContaining("its line in the preview is damaged")]);
    expect(markdown).not.toContain("@team");
  });

  test("of a later format is refused", () => {
    expect(() => reportOf(lineOf({ format: 3 }))).toThrow("upgrade the package");
  });
});
