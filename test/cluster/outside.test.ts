// One set with TLS, reached from a laptop and by an app outside the cluster.
import { existsSync, writeFileSync } from "node:fs";
import { MongoClient } from "mongodb";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { appCommand, startWriter } from "../support/app";
import { nodeNumber, run } from "../support/cluster";
import { ROOT, eventually } from "../support/lab";
import { LabSet } from "../support/labSet";
import { longRows } from "../support/long";
import { startReplset } from "../support/replset";

const DOMAIN = "db.example.test";
const [A, B, C] = [..."abc"].map((name, i) => ({ name, node: `node-${i + 1}`, externalPort: 31_100 + i }));
const HIDDEN = { name: "hidden", node: "node-4", hidden: true, votes: 0 };

let set, laptop;
beforeAll(async () => {
  set = await LabSet.deploy({ tls: true, members: [A, B, HIDDEN] });
  set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
  await set.storeOrders(5);
  laptop = (...args) => [
    process.execPath,
    `${ROOT}/dist/cli/main.js`,
    "connect",
    "-s",
    "test",
    "-C",
    set.stack.directory,
    "-u",
    "app",
    ...args,
    "--",
  ];
});
afterAll(() => set.remove());

/** Writes the DNS records that the stack asks for, and gives the start of a command that sees only those. */
async function outside() {
  const { externalAddresses, userExternalConnectionStrings } = await set.stack.outputs();
  const records = Object.entries(externalAddresses).map(([name, address]) => `${address} ${name}\n`);
  writeFileSync(set.stack.path("hosts"), records.join(""));
  return { uri: userExternalConnectionStrings.app, where: ["test/lab/cluster.sh", "outside", set.stack.path("hosts")] };
}

/** With source ranges only a member's own node forwards to it. A real load balancer finds that node by a health check. */
async function routeToMembersNodes() {
  const { externalAddresses } = await set.stack.outputs();
  for (const { name, node } of [A, B, C]) {
    const route = (verb, ...rest) =>
      run("ip", ["-netns", "lab-outside", "route", verb, externalAddresses[`mongo-${name}-0.${DOMAIN}`], ...rest]);
    await route("replace", "via", `10.77.0.1${nodeNumber(node)}`);
    onTestFinished(() => route("delete"));
  }
}

async function expectNoWriteLost(writer) {
  const { acknowledged } = await writer.stop();
  const { values } = await set.onPrimary({ distinct: "writes", key: "_id" }, "shop");
  expect(acknowledged.filter((id) => !values.includes(id))).toEqual([]);
}

test("connect prints a URI with no password, leads nowhere but to the members, and cleans up", async () => {
  const connect = set.replset("connect", "--user", "app");
  onTestFinished(() => void connect.child.kill());
  const options = await eventually(() => new URLSearchParams(/\?(.*)\n/.exec(connect.stdout)[1]));
  expect(connect.stdout).toMatch(/^mongodb:\/\/app@mongo-a-0\./);

  const proxy = `directConnection=true&serverSelectionTimeoutMS=1000&proxyHost=127.0.0.1&proxyPort=${options.get("proxyPort")}`;
  await set.kubectl("run", "bystander", "--image=localhost/pause:1");
  for (const host of [set.host(0).replace("mongo-a-0", "bystander"), set.host(0).replace("27017", "22"), "127.0.0.1:1"])
    await expect(new MongoClient(`mongodb://${host}/?${proxy}`).connect()).rejects.toThrow(/NotAllowed/);
  await set.kubectl("delete", "pod", "bystander", "--wait=false");

  expect(existsSync(options.get("tlsCAFile"))).toBe(true);
  connect.child.kill("SIGINT");
  expect((await connect.ended)[0]).toBe(0);
  expect(existsSync(options.get("tlsCAFile"))).toBe(false);

  const { password } = await set.secret("mongo-user-app");
  const shown = set.replset("connect", "--user", "app", "--show-password");
  onTestFinished(() => void shown.child.kill());
  await eventually(() => expect(shown.stdout).toContain(`mongodb://app:${password}@`));
  expect(connect.stdout + connect.stderr).not.toContain(password);
});

test("a command gets the user's own login, directly too, and its exit status and signals are passed on", async () => {
  for (const flags of [[], ["--direct"]]) {
    const where = ["env", `PULUMI_BACKEND_URL=${set.stack.env.PULUMI_BACKEND_URL}`, ...laptop(...flags)];
    const { authInfo } = await appCommand(undefined, { connectionStatus: 1 }, { where });
    expect(authInfo.authenticatedUsers).toEqual([{ user: "app", db: "shop" }]);
  }
  const options = { env: set.stack.env };
  const trapped = startReplset(
    [...laptop().slice(2), "sh", "-c", "trap 'exit 7' TERM; echo up; while :; do sleep 0.1; done"],
    options,
  );
  await eventually(() => expect(trapped.stdout).toBe("up\n"));
  trapped.child.kill("SIGTERM");
  expect((await trapped.ended)[0]).toBe(7);

  const [stranger, shell] = [set.replset("connect", "--user", "__system"), set.replset("shell", "--user", "app")];
  await Promise.all([stranger.ended, shell.ended]);
  expect(stranger.stderr).toContain("has no user __system; its users are app");
  expect(shell.stderr).toContain("mongosh was not found; install it");
});

test("a node port that is taken is refused before anything changes, and one out of range draws a warning", async () => {
  await set.kubectl("create", "service", "nodeport", "other", "--tcp=80", `--node-port=${A.externalPort}`);
  const stack = set.edit({
    expose: { type: "NodePort", domain: DOMAIN },
    members: [A, { ...B, externalPort: 80 }, HIDDEN],
  });
  const refusal = await stack.failToUpdate();
  expect(refusal).toContain(`mongo-a-0-external cannot have the node port ${A.externalPort}`);
  expect(refusal).toContain("members[1].externalPort: 80 is outside Kubernetes' default range");
  await set.kubectl("delete", "service", "other");
  expect((await set.get("services")).items).toHaveLength(1);
});

test("node ports open the set to an app that knows only the outside names", async () => {
  let output;
  await set.losingNoWrite(async () => (output = await set.edit({ members: [A, B, C, HIDDEN] }).up()));
  expect(output).toContain("risk: MongoDB closes the connections");
  expect(await set.stack.outputs()).toMatchObject({
    externalHosts: [A, B, C].map(({ name, externalPort }) => `mongo-${name}-0.${DOMAIN}:${externalPort}`),
    externalAddresses: { [`mongo-b-0.${DOMAIN}`]: "10.77.0.12" },
  });
  const { uri, where } = await outside();
  expect(await appCommand(uri, { count: "orders" }, { where, options: set.appOptions })).toMatchObject({ n: 5 });
});

test.each(
  longRows(
    ["a rolling restart", { annotations: { restart: "1" } }, "restart mongo-a-0"],
    ["a new CA and certificate", { tls: { caGeneration: 2 } }, "give the members a new certificate"],
  ),
)("apps outside, on a laptop and inside lose no write across %s", async (_, change, step) => {
  const { uri, where } = await outside();
  const writers = await Promise.all([
    startWriter(uri, set.appOptions, where),
    startWriter(undefined, {}, laptop(), set.stack.env),
  ]);
  onTestFinished(() => writers.forEach((writer) => writer.kill()));
  await set.failingNoWrite(async () => {
    expect(await set.change(change)).toEqual(expect.arrayContaining([expect.stringMatching(/^step down/), step]));
  });
  for (const writer of writers) await expectNoWriteLost(writer);
});

test("doctor connects by each outside name, and names the record that is wrong", async () => {
  // It needs the API as well, so it runs inside, with the outside records beside the cluster's DNS.
  const records = [`10.77.0.11 mongo-a-0.${DOMAIN}`, `10.77.0.99 mongo-b-0.${DOMAIN}`];
  writeFileSync(set.stack.path("hosts"), `${records.join("\n")}\n`);
  const script = 'mount --bind "$1" /etc/hosts; shift; "$@" || true';
  const doctor = [process.execPath, "dist/cli/main.js", "doctor", "--json", "-s", "test", "-C", set.stack.directory];
  const backend = `PULUMI_BACKEND_URL=${set.stack.env.PULUMI_BACKEND_URL}`;
  const command = [
    "run",
    "env",
    backend,
    "unshare",
    "--mount",
    "sh",
    "-c",
    script,
    "sh",
    set.stack.path("hosts"),
    ...doctor,
  ];
  const { findings } = JSON.parse(await run("test/lab/cluster.sh", command));
  expect(findings.find(({ check }) => check === "outside-name").evidence.toSorted()).toEqual([
    `mongo-b-0.${DOMAIN}:${B.externalPort}: its name points to 10.77.0.99, and not to 10.77.0.12`,
    `mongo-c-0.${DOMAIN}:${C.externalPort}: its name does not resolve; point it to 10.77.0.13`,
  ]);
});

test("a load balancer with no address fails with the cause; with one it serves; and withdrawing leaves nothing", async () => {
  const expose = { type: "LoadBalancer", domain: DOMAIN };
  const annotations = { "lab.test/load-balancer-failure": "no free address in the pool" };
  const failure = await set.edit({ expose: { ...expose, annotations }, progressTimeoutSeconds: 5 }).failToUpdate();
  expect(failure).toContain("the set serves only inside the cluster: SyncLoadBalancerFailed: no free address");
  expect(failure).toContain("gets a new address, and outside clients cannot reach that member");
  expect(await appCommand(await set.uri(), { count: "orders" }, { options: set.appOptions })).toMatchObject({ n: 5 });

  // The NetworkPolicy admits the source ranges by itself.
  await set
    .edit({
      expose: { ...expose, sourceRanges: ["10.77.0.2/32"] },
      networkPolicy: { clients: [] },
      progressTimeoutSeconds: undefined,
    })
    .up();
  expect(await set.get("service", "mongo-a-0-external")).toMatchObject({
    metadata: { annotations: { "external-dns.alpha.kubernetes.io/hostname": `mongo-a-0.${DOMAIN}` } },
    spec: { loadBalancerSourceRanges: ["10.77.0.2/32"], externalTrafficPolicy: "Local" },
  });
  const { uri, where } = await outside();
  await routeToMembersNodes();
  expect(await appCommand(uri, { count: "orders" }, { where, options: set.appOptions })).toMatchObject({ n: 5 });

  expect(await set.edit({ expose: undefined }).up()).toMatch(
    /risk: outside clients that use mongo-a-0\S+, .* are cut off/,
  );
  expect((await set.get("services")).items).toHaveLength(1);
  expect(await set.stack.outputs()).not.toHaveProperty("externalHosts");
});
