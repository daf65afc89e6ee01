// Reads and sets the live options of one running mongod, by their names in mongod.conf.
import { type Document, Double, Long } from "mongodb";
import { CACHE_SIZE, isParameter } from "../../shared/liveOptions";
import { MEBIBYTE } from "../../shared/quantity";
import type { MemberPool } from "./memberPool";

type Ask = (command: Document) => Promise<Document>;

interface Control {
  read(ask: Ask): Promise<unknown>;
  /** `present` is what `read` gave, and shows the type that mongod wants. */
  command(text: string, present: unknown): Document;
}

const TIMEOUT_MS = 5000;

const parameter = (name: string): Control => ({
  read: async (ask) => (await ask({ getParameter: 1, [name]: 1 }))[name] as unknown,
  command(text, present) {
    if (typeof present === "boolean") return { setParameter: 1, [name]: text === "true" };
    if (typeof present === "string") return { setParameter: 1, [name]: text };
    const isHuge = /^-?\d{16,19}$/.test(text);
    return { setParameter: 1, [name]: isHuge ? Long.fromString(text) : Number(text) };
  },
});

/** The level -1 leaves the profiler as it is. */
const profiling = (field: string): Control => ({
  read: async (ask) => (await ask({ profile: -1 }))[field] as unknown,
  command: (text) => ({ profile: -1, [field]: field === "slowms" ? Number(text) : new Double(Number(text)) }),
});

const verbosity = (keys: readonly string[]): Control => ({
  async read(ask) {
    const levels = await parameter("logComponentVerbosity").read(ask);
    return keys.reduce((level, key) => (level as Document | undefined)?.[key] as unknown, levels);
  },
  command: (text) => ({
    setParameter: 1,
    logComponentVerbosity: keys.reduceRight<unknown>((level, key) => ({ [key]: level }), Number(text)),
  }),
});

/** mongod rounds the size down to whole mebibytes. */
const cacheMB = (gigabytes: string): number => Math.floor(Number(gigabytes) * 1024);

const cache: Control = {
  async read(ask) {
    const { wiredTiger } = await ask({ serverStatus: 1, metrics: 0, locks: 0, tcmalloc: 0, repl: 0 });
    return Number((wiredTiger as { cache: Document }).cache["maximum bytes configured"]) / MEBIBYTE;
  },
  command: (text) => ({ setParameter: 1, wiredTigerEngineRuntimeConfig: `cache_size=${cacheMB(text)}M` }),
};

function controlOf(name: string): Control {
  const [, ...keys] = name.split(".");
  if (name === CACHE_SIZE) return cache;
  if (isParameter(name)) return parameter(keys.join("."));
  if (name.startsWith("systemLog.")) return verbosity(keys.filter((key) => key !== "component"));
  return profiling(name.endsWith("SampleRate") ? "sampleRate" : "slowms");
}

function askerOf(pool: MemberPool, host: string): Ask {
  return (command) => pool.command(host, command, { timeoutMs: TIMEOUT_MS });
}

export async function hasOption(pool: MemberPool, host: string, name: string, text: string): Promise<boolean> {
  const present = await controlOf(name).read(askerOf(pool, host));
  return String(present) === (name === CACHE_SIZE ? String(cacheMB(text)) : text);
}

export async function setOption(pool: MemberPool, host: string, name: string, text: string): Promise<void> {
  const [control, ask] = [controlOf(name), askerOf(pool, host)];
  await ask(control.command(text, await control.read(ask)));
}
