// `npm start -- --context NAME`: the demonstration on the user's own cluster, with their kubectl and Pulumi.
// It runs before `npm ci` has, so it imports only Node.js modules at the top.
import { spawn, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { createInterface } from "node:readline/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs } from "node:util";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const APP = join(ROOT, "examples/app");
const OLDEST_PULUMI = "3.216.0";
const VERSION = "8.0.23";
/** On the namespace. It names the folder with the stacks, so a second run finds them and a new namespace starts anew. */
const ID_ANNOTATION = "replset-demo/id";
const IS_DEFAULT_CLASS = "storageclass.kubernetes.io/is-default-class";
const USAGE = `usage: npm start                                  on the lab
       npm start -- --context NAME [OPTIONS]      on a cluster in your kubeconfig

  --namespace NAME       a namespace that does not exist yet (default: replset-demo)
  --image IMAGE          an image of MongoDB ${VERSION} (default: mongo)
  --storage-class NAME   (default: the cluster's default StorageClass)
  --yes                  do not ask before creating anything`;

const step = (title) => console.log(`\n==> ${title}`);
const quoted = (word) => (/^[\w@:./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/** Returns the standard output, or shows it if `stdio` says so. */
function run(command, args, options = {}) {
  const { error, status, stdout, stderr } = spawnSync(command, args, { cwd: ROOT, encoding: "utf8", ...options });
  if (error?.code === "ENOENT") throw new Error(`${command} is not on the PATH; install it`, { cause: error });
  if (status !== 0) {
    const reason = stderr?.trim() || error?.message || "see above";
    throw new Error(`${[command, ...args].map(quoted).join(" ")} failed: ${reason}`, { cause: error });
  }
  return stdout?.trim();
}

const kubectl = ({ context }, args, input = undefined) =>
  run("kubectl", [`--context=${context}`, "--request-timeout=30s", ...args], { input });

function readOptions() {
  const options = {
    context: { type: "string" },
    namespace: { type: "string", default: "replset-demo" },
    image: { type: "string", default: "mongo" },
    "storage-class": { type: "string" },
    yes: { type: "boolean" },
    help: { type: "boolean" },
  };
  try {
    const { values } = parseArgs({ options });
    if (!values.context && !values.help) throw new Error("--context is missing");
    if (!/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(values.namespace)) {
      throw new Error("--namespace takes up to 63 lower-case letters, digits and hyphens");
    }
    return values;
  } catch (error) {
    throw new Error(`${error.message}\n${USAGE}`, { cause: error });
  }
}

function requirePulumi() {
  const version = run("pulumi", ["version"]).replace(/^v/, "");
  if (version.localeCompare(OLDEST_PULUMI, "en", { numeric: true }) < 0) {
    throw new Error(`this is Pulumi ${version}; install ${OLDEST_PULUMI} or later`);
  }
}

function serverOf({ context }) {
  const { contexts, clusters } = JSON.parse(run("kubectl", ["config", "view", "--output=json"]));
  const chosen = contexts?.find(({ name }) => name === context);
  if (chosen === undefined) {
    const names = contexts?.map(({ name }) => name).join(", ") || "none";
    throw new Error(`--context: your kubeconfig has no context ${quoted(context)}; it has: ${names}`);
  }
  return clusters?.find(({ name }) => name === chosen.context.cluster)?.cluster.server;
}

function chooseStorageClass(options) {
  const wanted = options["storage-class"];
  const classes = JSON.parse(kubectl(options, ["get", "storageclasses", "--output=json"]))
    .items.map(({ metadata }) => metadata)
    // Of several defaults, Kubernetes takes the newest.
    .sort((a, b) => b.creationTimestamp.localeCompare(a.creationTimestamp));
  const chosen = classes.find(({ name, annotations }) =>
    wanted === undefined ? annotations?.[IS_DEFAULT_CLASS] === "true" : name === wanted,
  );
  if (chosen !== undefined) return chosen.name;
  const missing = wanted === undefined ? "default StorageClass" : `StorageClass ${quoted(wanted)}`;
  const names = classes.map(({ name }) => name).join(", ") || "none";
  throw new Error(`the cluster has no ${missing}; give --storage-class one that it has: ${names}`);
}

/** The demonstration is removed by deleting its namespace, so it never enters a namespace that it did not make. */
function findStacks(options) {
  const existing = kubectl(options, ["get", "namespace", options.namespace, "--ignore-not-found", "--output=json"]);
  const id = existing ? JSON.parse(existing).metadata.annotations?.[ID_ANNOTATION] : randomBytes(6).toString("hex");
  const folder = resolve(process.env.XDG_STATE_HOME || join(homedir(), ".local/state"), "replset-demo", `${id}`);
  if (existing && !(/^[0-9a-f]{12}$/.test(id) && existsSync(folder))) {
    throw new Error(
      `the namespace ${options.namespace} exists, and is not from an earlier run of yours; give --namespace a new name`,
    );
  }
  return { id, folder, isNew: !existing };
}

const howToRemove = ({ context, namespace }, { folder }) => `To remove all of it, with its data:

  kubectl --context ${quoted(context)} delete namespace ${namespace}
  rm -r ${quoted(folder)}`;

async function announce(options, server, { name, image, storage }, stacks) {
  console.log(`This will ${stacks.isNew ? "create" : "update"}, in the context ${options.context} (${server}):

  - the namespace ${options.namespace}, and in it
  - the replica set ${name}: 3 pods of the image ${image}, with up to 1Gi of memory each
  - 3 volumes of ${storage.size} from the StorageClass ${storage.storageClassName}, which your cloud may charge for
  - the set's StatefulSet, Service, Secrets and other small objects

Two Pulumi stacks and their passphrase go into ${stacks.folder}. Your Pulumi login is not used.

${howToRemove(options, stacks)}
`);
  if (options.yes || !process.stdin.isTTY) return;
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const answer = await terminal.question("Go on? [y/N] ").finally(() => terminal.close());
  if (!/^y(es)?$/i.test(answer.trim())) throw new Error("stopped; nothing was changed");
}

function buildProject() {
  if (!existsSync(join(ROOT, "node_modules/.package-lock.json"))) run("npm", ["ci"], { stdio: "inherit" });
  run("npm", ["run", "--silent", "build"], { stdio: "inherit" });
}

function createNamespace(options, { id, folder }) {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(join(folder, "passphrase"), randomBytes(24).toString("hex"), { mode: 0o600 });
  const metadata = { name: options.namespace, annotations: { [ID_ANNOTATION]: id } };
  kubectl(options, ["create", "--filename=-"], JSON.stringify({ apiVersion: "v1", kind: "Namespace", metadata }));
}

function pulumi(folder, project, args, stdio = undefined) {
  const env = {
    ...process.env,
    // With no .attrs files beside it, the state opens after any kill.
    PULUMI_BACKEND_URL: `${pathToFileURL(folder)}?metadata=skip`,
    PULUMI_CONFIG_PASSPHRASE: readFileSync(join(folder, "passphrase"), "utf8"),
  };
  return run("pulumi", [...args, "--stack=dev", "--non-interactive"], { cwd: project, env, stdio });
}

/** Pulumi writes a stack's config file beside Pulumi.yaml. A stand-in project keeps that file out of the checkout. */
async function deploy(folder, project, config) {
  const { parse, stringify } = await import("yaml");
  const { name } = parse(readFileSync(join(project, "Pulumi.yaml"), "utf8"));
  const standIn = join(folder, name);
  const file = join(standIn, "Pulumi.dev.yaml");
  mkdirSync(standIn, { recursive: true });
  writeFileSync(join(standIn, "Pulumi.yaml"), stringify({ name, runtime: "nodejs" }));
  if (!existsSync(file)) pulumi(folder, standIn, ["stack", "init", "--no-select"]);
  writeFileSync(file, stringify({ ...parse(readFileSync(file, "utf8")), config }));
  pulumi(folder, project, ["up", `--config-file=${file}`, "--yes", "--skip-preview"], "inherit");
}

/** Members' names resolve only in the cluster, so `use` gets a URI for a direct connection through a forwarded port. */
async function throughPortForward({ context, namespace }, uri, host, use) {
  const { ConnectionString } = await import("mongodb-connection-string-url");
  const [pod, port] = [host.split(".")[0], host.split(":")[1]];
  const args = [`--context=${context}`, `--namespace=${namespace}`, "port-forward", "--address=127.0.0.1"];
  const forward = spawn("kubectl", [...args, `pod/${pod}`, `:${port}`], { stdio: ["ignore", "pipe", "pipe"] });
  // kubectl also reports an error whenever a client hangs up, so its errors are shown only if the forward fails.
  let errors = "";
  forward.stderr.on("data", (data) => (errors += data));
  try {
    const [firstLine] = await Promise.race([once(forward.stdout, "data"), once(forward, "close")]);
    const address = /127\.0\.0\.1:\d+/.exec(firstLine)?.[0];
    if (address === undefined) throw new Error(`kubectl could not forward a port to ${pod}: ${errors.trim()}`);
    const direct = new ConnectionString(uri);
    direct.hosts = [address];
    direct.searchParams.delete("replicaSet");
    direct.searchParams.set("directConnection", "true");
    return await use(direct.toString());
  } finally {
    forward.kill();
  }
}

async function runApp(options, uri) {
  const { MongoClient } = await import("mongodb");
  const { ConnectionString } = await import("mongodb-connection-string-url");
  const { primary } = await throughPortForward(options, uri, new ConnectionString(uri).hosts[0], (direct) => {
    const client = new MongoClient(direct);
    return client
      .db()
      .command({ hello: 1 })
      .finally(() => client.close());
  });
  if (primary === undefined) throw new Error("the set has no primary just now; run this again");
  await throughPortForward(options, uri, primary, (direct) =>
    run(process.execPath, [join(APP, "orders.js")], { env: { ...process.env, MONGODB_URI: direct }, stdio: "inherit" }),
  );
}

async function main() {
  const options = readOptions();
  if (options.help) return console.log(USAGE);
  if (process.env.KUBECONFIG) {
    // npm and Pulumi both change folders, and a relative path is meant from where the user stands.
    const files = process.env.KUBECONFIG.split(delimiter).filter(Boolean);
    process.env.KUBECONFIG = files.map((file) => resolve(process.env.INIT_CWD ?? "", file)).join(delimiter);
  }
  requirePulumi();
  const server = serverOf(options);
  const replicaSet = {
    name: "mongo",
    namespace: options.namespace,
    version: VERSION,
    image: options.image,
    members: 3,
    // The demonstration is removed by deleting its namespace, and must then leave no volume to pay for.
    storage: { size: "1Gi", storageClassName: chooseStorageClass(options), retain: false },
    resources: { requests: { memory: "256Mi" }, limits: { memory: "1Gi" } },
    users: { app: { db: "shop", roles: ["readWrite"] } },
  };
  const stacks = findStacks(options);
  await announce(options, server, replicaSet, stacks);

  buildProject();
  if (stacks.isNew) createNamespace(options, stacks);
  step("Deploying the replica set");
  await deploy(stacks.folder, ROOT, {
    "kubernetes:context": options.context,
    "mongodb-replica-set:replicaSet": replicaSet,
  });
  step("Deploying the example app's stack");
  await deploy(stacks.folder, APP, {});
  step("Running the example app, through a port-forward to the primary");
  await runApp(options, pulumi(stacks.folder, APP, ["stack", "output", "mongodbUri", "--show-secrets"]));
  console.log(`\nThe replica set is running. ${howToRemove(options, stacks)}`);
}

await main().catch((error) => {
  console.error(`start: ${error.message}`);
  process.exitCode = 1;
});
