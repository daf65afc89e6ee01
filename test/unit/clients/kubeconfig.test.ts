import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { resolveEndpoint } from "../../../components/clients/kubernetes/kubeconfig";

const folder = mkdtempSync(join(tmpdir(), "replset-kubeconfig-"));
afterAll(() => rmSync(folder, { recursive: true }));

function kubeconfig(name, port, user) {
  const document = {
    "current-context": name,
    clusters: [name, "shared"].map((cluster) => ({ name: cluster, cluster: { server: `https://127.0.0.1:${port}` } })),
    contexts: [{ name, context: { cluster: name, user: name } }],
    users: [{ name, user }],
  };
  writeFileSync(join(folder, name), JSON.stringify(document));
  return join(folder, name);
}

const credential = JSON.stringify({ status: { token: "from-plugin" } });
writeFileSync(join(folder, "token"), "from-file\n");
const merged = [
  join(folder, "missing"),
  kubeconfig("dev", 1, { tokenFile: "token" }),
  kubeconfig("prod", 2, { exec: { command: "echo", args: [credential] } }),
].join(":");

test.each([
  [{}, 1, "from-file"],
  [{ context: "prod" }, 2, "from-plugin"],
  [{ context: "prod", cluster: "shared" }, 1, "from-plugin"],
])("among several files the first wins, as in kubectl: %j", async (access, port, token) => {
  const endpoint = resolveEndpoint({ kubeconfig: merged, ...access });
  expect(endpoint.server).toBe(`https://127.0.0.1:${port}`);
  expect((await endpoint.requestOptions()).headers.Authorization).toBe(`Bearer ${token}`);
});

test("an unknown context never falls back to the current one, and a broken file is not quoted", () => {
  expect(() => resolveEndpoint({ kubeconfig: merged, context: "staging" })).toThrow("no context named staging");
  expect(() => resolveEndpoint({ kubeconfig: "token: [secret\nusers:" })).toThrow(
    /^the kubeconfig is not valid YAML; check it with `kubectl config view`$/,
  );
});
