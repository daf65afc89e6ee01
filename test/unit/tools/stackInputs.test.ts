import { expect, test } from "vitest";
import { declaredSetIn, indexFiltersIn, outputsIn } from "../../../components/tools/stackInputs";

const secret = (value) => ({
  "4dabf18193072939515e22adb298388d": "1b47061264138c4ac30d75fd1eb44270",
  plaintext: JSON.stringify(value),
});
const resource = (kind, name, inputs) => ({
  urn: `urn:pulumi:prod::shop::x::${name}`,
  type: `pulumi-nodejs:dynamic/mongodb:${kind}`,
  inputs,
});
const setIn = (namespace, replicaSetName = "mongo") =>
  resource("ReplicaSetConfig", `${namespace}-config`, {
    replicaSetName,
    connection: secret({ kubernetes: { namespace, name: replicaSetName } }),
  });
const configInputsIn = (...args) => declaredSetIn(...args).inputs;
const stackOf = (...resources) => ({ deployment: { resources } });

test("secrets are revealed, inside other secrets too", () => {
  const inputs = { replicaSetName: "rs0", connection: secret({ username: "a", password: secret("b") }) };
  expect(configInputsIn(stackOf(resource("ReplicaSetConfig", "rs", inputs))).connection).toEqual({
    username: "a",
    password: "b",
  });
});

test("among several sets one must be chosen, by a name that only it has", () => {
  const stack = stackOf(setIn("east"), setIn("west"), setIn("logs", "audit"));
  expect(() => configInputsIn(stack)).toThrow("several sets; give --set one of: east/mongo, west/mongo, audit");
  expect(() => configInputsIn(stack, "mongo")).toThrow("several sets");
  expect(() => configInputsIn(stack, "nope")).toThrow("no set nope");
  expect(configInputsIn(stack, "west/mongo").connection.kubernetes.namespace).toBe("west");
});

test("a first update that is still running, or was cut short, is enough", () => {
  const pending_operations = [{ type: "creating", resource: setIn("east") }];
  expect(configInputsIn({ deployment: { pending_operations } }).replicaSetName).toBe("mongo");
  expect(() => configInputsIn({})).toThrow("holds no replica set");
});

test("an update that failed shows in the groundwork, which is all that a failed first one leaves", () => {
  const connection = secret({ kubernetes: { name: "mongo", namespace: "east" } });
  const workload = { version: "6.0.27", pods: [{ host: "mongo-0:27017" }] };
  const groundwork = resource("Groundwork", "mongo", { connection, workload });
  const configOn = (version) =>
    resource("ReplicaSetConfig", "config", {
      replicaSetName: "mongo",
      connection,
      workload: { ...workload, version, template: "abc" },
    });
  expect(declaredSetIn(stackOf(groundwork))).toMatchObject({
    unfinished: "first update",
    inputs: { replicaSetName: "mongo", members: workload.pods },
  });
  expect(declaredSetIn(stackOf(groundwork, configOn("5.0.4"))).unfinished).toBe("last update");
  expect(declaredSetIn(stackOf(groundwork, configOn("6.0.27"))).unfinished).toBeUndefined();
});

test.each([
  { options: { "systemLog.verbosity": "1" } },
  { restore: { description: "a backup" } },
  { restoreInPlace: { key: "k" } },
  { leavesZlibOut: true },
])("%j, which the groundwork never has, is no sign of an unfinished update", (more) => {
  const connection = { kubernetes: { name: "mongo", namespace: "east" } };
  const workload = { version: "8.0.23", pods: [] };
  const groundwork = resource("Groundwork", "mongo", { connection, workload });
  const config = resource("ReplicaSetConfig", "config", { connection, workload: { ...workload, ...more } });
  expect(declaredSetIn(stackOf(groundwork, config)).unfinished).toBeUndefined();
});

test("a create that was cut short stays in the state, and counts only while nothing else is stored", () => {
  const connection = { kubernetes: { name: "mongo", namespace: "east" } };
  const groundwork = resource("Groundwork", "mongo", { connection, workload: { version: "8.0.23", pods: [] } });
  const configOn = (version) =>
    resource("ReplicaSetConfig", "config", { connection, members: [{ host: "a" }], workload: { version, pods: [] } });
  const filter = resource("IndexFilter", "gone", { namespace: "shop.orders", query: "{}", hosts: ["a"] });
  const creates = [configOn("7.0.34"), configOn("6.0.16"), filter].map((resource) => ({ type: "creating", resource }));
  const stack = (resources, ...newer) => ({ deployment: { resources, pending_operations: [...newer, ...creates] } });
  const found = (state) => [configInputsIn(state).workload.version, declaredSetIn(state).unfinished];

  expect(found(stack([groundwork]))).toEqual(["7.0.34", "first update"]);
  expect(found(stack([groundwork, configOn("8.0.23")]))).toEqual(["8.0.23", undefined]);
  const update = { type: "updating", resource: configOn("8.0.23") };
  expect(found(stack([groundwork, configOn("7.0.34")], update))).toEqual(["8.0.23", "last update"]);
  expect(() => declaredSetIn(stack([]))).toThrow("holds no replica set");
  expect(indexFiltersIn(stack([]), configOn("8.0.23").inputs)).toEqual([]);
});

test("index filters count once, and only those of this set", () => {
  const filter = (query) => ({ namespace: "shop.orders", query, indexes: ["a_1"] });
  const stack = stackOf(
    resource("IndexFilter", "a", { ...filter("{ a: 1 }"), hosts: ["db1"] }),
    resource("IndexFilter", "b", { ...filter("{ b: 1 }"), hosts: ["db1"] }),
    resource("IndexFilter", "c", { ...filter("{ c: 1 }"), hosts: ["other"] }),
  );
  const inputs = { members: [{ host: "db1:27017" }], workload: { indexFilters: [filter("{ a: 1 }")] } };
  expect(indexFiltersIn(stack, inputs).map(({ query }) => query)).toEqual(["{ a: 1 }", "{ b: 1 }"]);
});

test("a set's users are found after an update that failed before it gave them the new kubeconfig", () => {
  const component = { urn: "set", type: "mongodb-replica-set:index:MongoReplicaSet" };
  const connection = (kubeconfig) => secret({ kubernetes: { name: "mongo", namespace: "east", kubeconfig } });
  const config = { ...resource("ReplicaSetConfig", "config", { connection: connection("new") }), parent: "set" };
  const user = (username, parent) => ({
    ...resource("User", username),
    parent,
    outputs: { username, connection: connection("old") },
  });
  const stack = stackOf(component, config, user("app", "set"), user("stranger", "other"));
  expect(outputsIn(stack, "User", configInputsIn(stack))).toMatchObject([{ username: "app" }]);
});
