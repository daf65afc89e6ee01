import { inspect } from "node:util";
import { Linter } from "eslint";
import { expect, test } from "vitest";
import { resolveEndpoint } from "../../../components/clients/kubernetes/kubeconfig";
import { poolForUri } from "../../../components/clients/mongo/uri";
import eslintConfig from "../../../eslint.config.mjs";

const RULE = "no-restricted-syntax";
const rules = { [RULE]: eslintConfig.find(({ rules }) => rules?.[RULE]).rules[RULE] };

test.each([
  'try { f(); } catch { throw new Refusal("no"CAUSE); }',
  'f().catch((error) => { throw new Error("no"CAUSE); });',
  "const wrap = (error) => new Unreachable(messageOf(error), falseCAUSE);",
])("the linter wants a cause in: %s", (code) => {
  const lint = (cause) => new Linter().verify(code.replace("CAUSE", cause), { rules }).map(({ ruleId }) => ruleId);
  expect(lint("")).toEqual([RULE]);
  expect(lint(", { cause: error }")).toEqual([]);
});

test.each([
  ["a broken kubeconfig", async () => resolveEndpoint({ kubeconfig: "token: [hunter2\nusers:" })],
  ["a broken connection string", () => poolForUri("mongodb://me:hunter2@")],
  ["a connection string with a bad option", () => poolForUri("mongodb://me:hunter2@127.0.0.1/?tls=maybe")],
])("no cause quotes the secret in %s", async (_, attempt) => {
  const error = await attempt().catch((error) => error);
  expect(error.message).toContain("is not valid");
  expect(inspect(error, { depth: 9 })).not.toContain("hunter2");
});
