import { expect, test } from "vitest";
import { createProvider } from "../../../components/features/access/keptPasswords/provider";
import { ProviderRun } from "../../../components/pulumi/providers/run";

const provider = createProvider(new ProviderRun());
const kept = { passwords: { "user-app-subject-1": "CN=app-0", "user-web-password-1": "kept" } };
const declaring = (...keys) => ({ secrets: Object.fromEntries(keys.map((key) => [key, "secret"])) });

test("a login that was replaced is forgotten, so that a revert cannot revive it", async () => {
  const raised = declaring("user-app-subject-2", "user-web-password-1");
  expect(await provider.diff("id", kept, raised)).toEqual({ changes: true });
  const { outs } = await provider.update("id", kept, raised);
  expect(outs).toEqual({ passwords: { "user-web-password-1": "kept" } });
  expect(await provider.diff("id", outs, declaring(...Object.keys(kept.passwords)))).toEqual({ changes: false });
});

test.each([kept, { passwords: {} }, {}])("a new user changes nothing in %j", async (state) => {
  const more = declaring(...Object.keys(kept.passwords), "user-etl-password-1");
  expect(await provider.diff("id", state, more)).toEqual({ changes: false });
});
