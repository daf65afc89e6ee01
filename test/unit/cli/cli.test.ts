// Arguments, failures and layout: all that needs no server.
import { describe, expect, test } from "vitest";
import { commandShapeOf } from "../../../cli/print/documents";
import { withoutValues } from "../../../cli/print/failure";
import { renderOperations } from "../../../cli/print/ops";
import { renderStatus } from "../../../cli/print/status";
import { terminalOf } from "../../../cli/print/terminal";
import { KubernetesError } from "../../../components/clients/kubernetes/api";
import { memberNamed } from "../../../components/tools/memberName";
import { fatalLines } from "../../../components/observe/kubernetes/explain";
import { toOperation } from "../../../components/tools/operations/operations";
import { readStatus } from "../../../components/tools/status/readStatus";
import { statusOf } from "../../../components/tools/status/status";
import { hostOf, plain, surveyOf } from "../../support/examination";
import { freePort } from "../../support/mongod";
import { replset, startReplset } from "../../support/replset";

const NARROW = { width: 80, colour: false };

test.each(["", "status", "doctor", "ops", "ops kill", "write-check", "slow", "explain", "resync"])(
  "replset %s --help has an example and fits 80 columns",
  async (command) => {
    const { code, stdout } = await replset([...command.split(" ").filter(Boolean), "--help"]);
    expect(code).toBe(0);
    expect(stdout).toMatch(new RegExp(`Examples?:\n  replset ${command}`));
    expect(stdout.split("\n").filter((line) => line.length > 80)).toEqual([]);
  },
);

test("help loads no driver", async () => {
  const { stderr } = await replset(["--help"], { env: { NODE_DEBUG: "module" } });
  expect(stderr).toContain("node_modules/commander/");
  expect(stderr).not.toMatch(/node_modules\/(mongodb|acorn|yaml|@pulumi)\//);
});

test.each([
  ["status", "say which set"],
  ["status --set a", "need --stack"],
  ["status --stack a --uri mongodb://root:hunter2@127.0.0.1", "cannot be used with"],
  ["status --url=mongodb://root:hunter2@127.0.0.1", "unknown option"],
  ["mongodb://root:hunter2@127.0.0.1", "unknown command"],
  ["status --watch mongodb://root:hunter2@127.0.0.1", "Give a number"],
  ["status --stack a", "needs pulumi on the PATH"],
  ["doctor --skip dsk", "no check named dsk"],
  ["write-check --w 0", "no answer to check"],
  ["write-check --namespace local.x", "belongs to the server"],
  ["resync mongo-1", "needs --stack"],
])("replset %s fails with one message and no secret", async (line, message) => {
  const { code, stdout, stderr } = await replset(line.split(" "), { env: { PATH: "/nonexistent", COLUMNS: "" } });
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/hunter2|\n\s+at /);
});

test("seeds that all refuse are named with the reason", async () => {
  const seed = `127.0.0.1:${await freePort()}`;
  const { code, stderr } = await replset(["doctor"], { env: { REPLSET_URI: `mongodb://root:hunter2@${seed}` } });
  expect({ code, stderr }).toEqual({
    code: 1,
    stderr: `error: no replica set was found:\n       ${seed}: connection refused\n`,
  });
});

describe("a stack whose members all fail", () => {
  const failingWith = (error) => {
    const { config } = surveyOf(plain(3));
    return readStatus({
      pool: { hello: () => Promise.reject(error) },
      hosts: config.members.map(({ host }) => host),
      setName: "mongo",
      declared: config,
    });
  };

  test("shows its declared members as down", async () => {
    const { members } = await failingWith(new Error("mongod is not listening"));
    expect(members).toMatchObject(plain(3).map(() => ({ state: "DOWN", silence: "mongod is not listening" })));
  });

  test.each([
    new KubernetesError("secrets is forbidden", 403),
    new Error("port-forward to mongo-0: Unexpected server response: 403"),
  ])("unless it is Kubernetes that refuses: %s", (error) => expect(failingWith(error)).rejects.toThrow(error.message));
});

test("a reader that has gone is no error", async () => {
  const run = startReplset(["--help"]);
  run.child.stdout.destroy();
  expect({ code: (await run.ended)[0], stderr: run.stderr }).toEqual({ code: 0, stderr: "" });
});

test("colour needs a terminal and no NO_COLOR, and a pipe has no width", () => {
  const tty = { isTTY: true, columns: 100 };
  expect(terminalOf(tty, {})).toEqual({ width: 100, colour: true });
  expect(terminalOf(tty, { NO_COLOR: "1" }).colour).toBe(false);
  expect(terminalOf({}, {})).toEqual({ width: Infinity, colour: false });
});

test("a member is named by its host, its pod or the start of its name", () => {
  const hosts = [hostOf(1), hostOf(10), "db.corp.example:1", "db.corp.example:2"];
  expect(["mongo-1", hostOf(10), "DB:2"].map((name) => memberNamed(hosts, name))).toEqual([
    hosts[0],
    hosts[1],
    hosts[3],
  ]);
  expect(() => memberNamed(hosts, "db")).toThrow("could mean");
  expect(() => memberNamed(hosts, "mongo")).toThrow("has no member mongo");
});

test("a client's app name cannot drive the terminal", () => {
  const operation = toOperation(hostOf(0), { opid: 1, desc: "conn1", appName: "\x1b[2J", command: { find: "\x9b" } });
  expect(renderOperations({ operations: [operation], unanswered: [] }, [hostOf(0)], NARROW).join("")).not.toMatch(
    /\p{Cc}/u,
  );
});

test.each([
  [{ $truncated: '{ insert: "orders", documents: [ { email: "ann@example.com" } ] }' }, "{ $truncated: ? }"],
  [{ q: { _id: { $oid: "a".repeat(24) } }, u: { $set: { vip: true } } }, "{ q: { _id: ? }, u: { $set: { vip: ? } } }"],
  [{ find: "orders", filter: { n: { $in: [1, 2, 3] } } }, '{ find: "orders", filter: { n: { $in: [?] } } }'],
])("the shape of %j holds no value", (command, shape) => expect(commandShapeOf(command)).toBe(shape));

test.each([
  'E11000 duplicate key error collection: shop.copy index: email_1 dup key: { email: "ann@example.com" }',
  'shop.users: 2 documents are missing, such as _id "ann@example.com", "bob@example.com"',
])("what %s quotes of a document is left out", (text) =>
  expect(withoutValues(text)).toMatch(/^[^@]+ (dup key|_id) …$/),
);

test("the log of a member that crashed on a write is shown without the write", () => {
  const attr = { error: "BadValue", oplogEntry: { o: { email: "ann@example.com" } } };
  expect(fatalLines(JSON.stringify({ s: "F", msg: "Writer worker caught exception", attr }))).toBe(
    'Writer worker caught exception {"error":"BadValue"}',
  );
});

describe("status of 30 members", () => {
  test("takes one line each, within 80 columns", () => {
    const members = plain(30).map((_, i) => ({ host: `orders-database-production-${i}.eu-west-1.corp.example:27017` }));
    const nodes = members.map(({ host }, i) => [host, { node: `gke-production-default-pool-5f3a9c1e-${i}` }]);
    const lines = renderStatus(statusOf(surveyOf(members), Object.fromEntries(nodes)), NARROW);
    expect(lines).toHaveLength(renderStatus(statusOf(surveyOf(plain(3))), NARROW).length + 27);
    expect(lines.filter((line) => line.length > 80)).toEqual([]);
    expect(lines[32]).toMatch(/^orders.*-29 +SECONDARY +gke.*-29 /);
  });

  /** The commands that must wait for one another: a round answers every command that is outstanding. */
  async function roundTrips(count) {
    const { readings, config } = surveyOf(plain(count));
    let outstanding = [];
    const command = (host, request) => {
      const replies = {
        isMaster: { ...readings.get(host).hello, setVersion: 1, localTime: new Date() },
        replSetGetConfig: { config: { _id: "mongo", version: 1, ...config } },
        replSetGetStatus: readings.get(host).status,
      };
      return new Promise((resolve) =>
        outstanding.push(() => resolve(replies[Object.keys(request)[0]] ?? { cursor: { firstBatch: [] } })),
      );
    };
    const status = readStatus({
      pool: { command, hello: (host) => command(host, { isMaster: 1 }), fingerprint: () => undefined },
      hosts: [hostOf(0)],
    });
    let rounds = 0;
    for (; outstanding.length > 0; rounds++) {
      const answering = outstanding;
      outstanding = [];
      for (const answer of answering) answer();
      await new Promise(setImmediate);
    }
    expect((await status).members.filter(({ state }) => state === "SECONDARY")).toHaveLength(count - 1);
    return rounds;
  }

  test("takes no more round trips than that of 3", async () => {
    expect(await roundTrips(30)).toBe(await roundTrips(3));
  });
});
