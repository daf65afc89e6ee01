import { beforeEach, expect, test } from "vitest";
import { CheckedConnections } from "../../../components/pulumi/providers/checkedConnections";
import { UNKNOWN } from "../../../components/shared/values";
import { kubeconfigOf } from "../../support/apiServer";

let connections;
beforeEach(() => {
  connections = new CheckedConnections();
});

function connection(token, { port = 1, name = "mongo", namespace = "db", serverName = undefined } = {}) {
  const cluster = { server: `https://127.0.0.1:${port}`, "tls-server-name": serverName };
  return { kubernetes: { name, namespace, kubeconfig: kubeconfigOf(cluster, { token }) } };
}

test("a removed resource gets the new token of its own set, even if it missed the tokens between", () => {
  connections.note(connection("west 2", { port: 2 }), connection("west 3", { port: 2 }));
  connections.note(connection("east 2"), connection("east 3"));
  expect(connections.current(connection("east 1"))).toEqual(connection("east 3"));
});

test.each([
  ["in another cluster", connection("new", { port: 2 })],
  ["in another cluster at the same address", connection("new", { serverName: "other" })],
  ["in another namespace", connection("new", { namespace: "other" })],
  ["of another name", connection("new", { name: "other" })],
  ["that is not known yet", connection(UNKNOWN)],
  ["that is not on Kubernetes", { username: "root" }],
])("a set %s never lends its connection", (_, declared) => {
  connections.note(connection("old"), declared);
  expect(connections.current(connection("old"))).toEqual(connection("old"));
});

test("where only the credentials tell two sets apart, each follows its own, and a stranger follows neither", () => {
  connections.note(connection("a 1"), connection("a 2"));
  connections.note(connection("b 1"), connection("b 2"));
  expect(connections.current(connection("b 1"))).toEqual(connection("b 2"));
  expect(connections.current(connection("c 1"))).toEqual(connection("c 1"));
});

test("a kubeconfig file that is gone is followed only by the connection that replaced it", () => {
  const gone = (file) => ({ kubernetes: { name: "mongo", namespace: "db", kubeconfig: `/nonexistent/${file}` } });
  connections.note(gone("a"), connection("new"));
  expect(connections.current(gone("a"))).toEqual(connection("new"));
  expect(connections.current(gone("b"))).toEqual(gone("b"));
});
