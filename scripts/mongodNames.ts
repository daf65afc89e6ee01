// Asks a mongod binary which options and server parameters it takes, and of which types.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, readSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Document, Double, Int32, Long, MongoClient } from "mongodb";
import type { ValueType } from "../components/schema/mongod/tables";

export interface Binary {
  readonly program: string;
  readonly env: Readonly<Record<string, string>>;
}

/** Of mongod.conf, besides setParameter. Hundreds of metrics have dotted names too, and each would cost a start. */
const SECTIONS = "cloud net operationProfiling processManagement replication security sharding storage systemLog".split(
  " ",
);

/** By dotted name. A parameter's name starts with `setParameter.`. */
export async function namesTakenBy(binary: Binary): Promise<Map<string, ValueType>> {
  const directory = mkdtempSync(join(tmpdir(), "mongod-names-"));
  try {
    const options = optionsAmong(await candidateOptions(binary, directory), binary, directory);
    return new Map([...options, ...(await parameters(binary, directory))]);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

async function stop(mongod: ChildProcess): Promise<void> {
  if (mongod.exitCode === null && mongod.signalCode === null && mongod.kill("SIGKILL")) await once(mongod, "exit");
}

/**
 * mongod has no command that lists the keys of mongod.conf, and the compiler cuts many of them into pieces in the
 * binary. They are whole in its memory while it reads its configuration, where an `__exec` directive can hold it.
 */
async function candidateOptions({ program, env }: Binary, directory: string): Promise<string[]> {
  const [file, held] = [join(directory, "held.conf"), join(directory, "held")];
  const hold = `: >${held}; while [ -e ${held} ]; do /bin/sleep 0.1; done`;
  writeFileSync(file, JSON.stringify({ storage: { dbPath: { __exec: hold } } }), { mode: 0o600 });
  const mongod = spawn(program, ["--config", file, "--configExpand", "exec", "--outputConfig"], {
    env,
    stdio: "ignore",
  });
  try {
    while (!existsSync(held)) {
      if (mongod.exitCode !== null) throw new Error(`${program} exited with code ${mongod.exitCode}`);
      await sleep(20);
    }
    const dottedName = new RegExp(`(${SECTIONS.join("|")})(\\.[a-zA-Z][a-zA-Z0-9]*)+(?=\\0)`, "g");
    const names = new Set(heapOf(Number(mongod.pid)).flatMap((region) => region.match(dottedName) ?? []));
    // The component refuses net.ssl, whose keys are old names that cannot stand in one file with those of net.tls.
    return [...names].filter((name) => !name.startsWith("net.ssl.")).sort();
  } finally {
    await stop(mongod);
    rmSync(held, { force: true });
  }
}

function heapOf(pid: number): string[] {
  const memory = openSync(`/proc/${pid}/mem`, "r");
  const regions = readFileSync(`/proc/${pid}/maps`, "utf8").matchAll(
    /^(\w+)-(\w+) rw-p \S+ \S+ 0 *(\[(heap|anon).*)?$/gm,
  );
  const texts = [...regions].map(([, start, end]) => {
    const bytes = Buffer.alloc(Number(`0x${end}`) - Number(`0x${start}`));
    readSync(memory, bytes, 0, bytes.length, BigInt(`0x${start}`));
    return bytes.toString("latin1");
  });
  closeSync(memory);
  return texts;
}

/** What mongod says of a word given to an option of each type. */
const COMPLAINTS: readonly (readonly [complaint: RegExp, type?: ValueType])[] = [
  [/Unrecognized option: (\S+)/],
  [/Expected boolean.* for option: (\S+)/, "boolean"],
  [/option "(\S+)" as double/, "number"],
  [/option "(\S+)" as (?:int|long|unsigned)/, "integer"],
  [/Option: (\S+) is of type StringVector/, "list"],
];

/** Gives every candidate a word as its value. mongod complains of one at a time, and those left over take text. */
function optionsAmong(candidates: readonly string[], binary: Binary, directory: string): Map<string, ValueType> {
  // One loop in mongod declares the levels of all log components, so they need not be asked about singly.
  const isLevel = (name: string): boolean => /^systemLog\.component\..+\.verbosity$/.test(name);
  const types = new Map<string, ValueType>(candidates.map((name) => [name, isLevel(name) ? "integer" : "text"]));
  const file = join(directory, "probe.conf");
  for (let rest = candidates; rest.length > 0;) {
    writeFileSync(file, JSON.stringify(Object.fromEntries(rest.map((name) => [name, isLevel(name) ? 1 : "word"]))));
    const { status, signal, stdout, stderr } = spawnSync(binary.program, ["--config", file, "--outputConfig"], {
      env: binary.env,
      encoding: "utf8",
    });
    if (status === 0) break;
    const [complaint, type] = COMPLAINTS.find(([pattern]) => pattern.test(stderr)) ?? [];
    const name = complaint?.exec(stderr)?.[1] ?? "";
    if (!rest.includes(name)) throw new Error(`${binary.program} ended with ${signal ?? status}: ${stdout}${stderr}`);
    if (type === undefined) types.delete(name);
    else types.set(name, type);
    // mongod reads the file from the top, so it has taken every key before this one.
    rest = rest.slice(rest.indexOf(name) + 1);
  }
  return types;
}

type Ask = (command: Document) => Promise<Document>;

async function withMongod<Result>(
  { program, env }: Binary,
  directory: string,
  moreFlags: readonly string[],
  use: (ask: Ask) => Promise<Result>,
): Promise<Result> {
  const socket = join(directory, "mongod.sock");
  const flags = ["--dbpath", directory, "--bind_ip", socket, "--nounixsocket", "--wiredTigerCacheSizeGB", "0.25"];
  const mongod = spawn(program, [...flags, ...moreFlags], { env, stdio: "ignore" });
  const client = new MongoClient(`mongodb://${encodeURIComponent(socket)}`, { serverSelectionTimeoutMS: 120_000 });
  try {
    return await use((command) => client.db("admin").command(command, { promoteValues: false }));
  } finally {
    await client.close();
    await stop(mongod);
  }
}

function parameters(binary: Binary, directory: string): Promise<Map<string, ValueType>> {
  return withMongod(binary, directory, ["--setParameter", "enableTestCommands=1"], async (ask) => {
    // Only the help text names the parameters that report no value.
    const { help } = await ask({ getParameter: 1, help: true });
    const names = [...String(help).matchAll(/^ {2}(\w+)$/gm)].map(([, name]) => name ?? "");
    const values = await ask({ getParameter: "*" });
    // Older series do not know showDetails, and answer with no parameter.
    const details = await ask({ getParameter: { allParameters: true, showDetails: true } }).catch((): Document => ({}));
    const typeOf = (name: string): ValueType => {
      const value: unknown = values[name];
      if ((details[name] as Document | undefined)?.settableAtStartup === false) return "runtime";
      if (typeof value === "boolean") return "boolean";
      if (value instanceof Int32 || value instanceof Long) return "integer";
      return value instanceof Double ? "number" : "text";
    };
    return new Map(names.map((name) => [`setParameter.${name}`, typeOf(name)]));
  });
}

/** mongod takes these while it runs, but not to the same effect as at its start. */
const NEVER_LIVE = [
  // The start script sets these, and they last only for a stage.
  /^(tlsMode|sslMode|clusterAuthMode)$/,
  // They have no default that could be set again, or their default depends on the machine.
  /(Runtime|Metadata)Config$|^tcmallocMax|MemoryUsageThreshold$/,
  // At a start, they also choose how tickets are counted. Later, a smaller pool blocks until tickets are given back.
  /^executionControl|Concurrent\w*Transactions$|AdjustmentAlgorithm$/,
];

/** The default, as text, of each parameter with a plain value that a running mongod lets us set and read back. */
export async function liveDefaultsOf(binary: Binary): Promise<Map<string, string>> {
  const directory = mkdtempSync(join(tmpdir(), "mongod-names-"));
  // 5.0 offers its test parameters unless it is given some parameter.
  return withMongod(binary, directory, ["--setParameter", "enableTestCommands=0"], async (ask) => {
    const defaults = new Map<string, string>();
    for (const [name, value] of Object.entries<unknown>(await ask({ getParameter: "*" }))) {
      const isNumber = value instanceof Int32 || value instanceof Long || value instanceof Double;
      const isPlain = isNumber || typeof value === "boolean" || typeof value === "string";
      if (!isPlain || NEVER_LIVE.some((pattern) => pattern.test(name))) continue;
      const isTaken = await ask({ setParameter: 1, [name]: value }).then(Boolean, () => false);
      if (isTaken) defaults.set(`setParameter.${name}`, value.toString());
    }
    return defaults;
  }).finally(() => rmSync(directory, { recursive: true, force: true }));
}
