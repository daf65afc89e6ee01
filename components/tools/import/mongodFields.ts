// Sorts mongod's options into keys of the stack, entries of its `mongod` key, and those that are left out.
import { type CoreSpec, coreSchema } from "../../schema/keys/core";
import { isWithin } from "../../schema/mongod/optionNames";
import { OWNED_OPTIONS, checkMongodOptions, mongodOptionWarnings } from "../../schema/mongod/options";
import { checkShape } from "../../schema/shape";
import { keyPath } from "../../shared/problem";
import type { MongodOption } from "./findings";
import { placeholderIn } from "./placeholders";

export interface MongodFields {
  readonly fields: Pick<CoreSpec, "mongod" | "oplog" | "tls">;
  readonly notes: readonly string[];
}

/** Defaults that are the same in every supported release. */
const DEFAULTS = new Map<string, unknown>([
  ["storage.engine", "wiredTiger"],
  ["storage.journal.enabled", true],
  ["storage.directoryPerDB", false],
  ["storage.syncPeriodSecs", 60],
  ["storage.oplogMinRetentionHours", 0],
  ["storage.wiredTiger.engineConfig.journalCompressor", "snappy"],
  ["storage.wiredTiger.engineConfig.directoryForIndexes", false],
  ["storage.wiredTiger.collectionConfig.blockCompressor", "snappy"],
  ["storage.wiredTiger.indexConfig.prefixCompression", true],
  ["operationProfiling.mode", "off"],
  ["operationProfiling.slowOpThresholdMs", 100],
  ["operationProfiling.slowOpSampleRate", 1],
  ["replication.enableMajorityReadConcern", true],
  ["security.javascriptEnabled", true],
  ["systemLog.verbosity", 0],
  ["systemLog.quiet", false],
  ["net.wireObjectCheck", true],
]);

const NAME_OPTIONS = ["replication.replSetName", "replication.replSet"];
const TLS_MODE_OPTIONS = ["net.tls.mode", "net.ssl.mode"];
/** joinNeeds.ts says what these mean. */
const PEER_OPTIONS = /^security\.clusterAuthMode$|\.allowConnectionsWithoutCertificates$/;
const OPLOG_OPTIONS = new Map([
  ["replication.oplogSizeMB", "sizeMB"],
  ["storage.oplogMinRetentionHours", "minRetentionHours"],
]);
/** They concern only a log file, and a pod logs to its output. */
const LOG_FILE_OPTIONS = ["systemLog.logAppend", "systemLog.logRotate", "systemLog.syslogFacility"];

const nameOf = ({ keys }: MongodOption): string => keys.join(".");

export function valueIn(options: readonly MongodOption[], ...names: string[]): unknown {
  return options.find((option) => names.includes(nameOf(option)))?.value;
}

/** `replSet` may carry a list of seeds after a slash. */
export function setNameIn(options: readonly MongodOption[]): string | undefined {
  const name = valueIn(options, ...NAME_OPTIONS);
  return typeof name === "string" || typeof name === "number" ? String(name).split("/")[0] : undefined;
}

export function mongodFields(options: readonly MongodOption[], version: string): MongodFields {
  const kept: MongodOption[] = [];
  const owned: string[] = [];
  const notes: string[] = [];
  const oplog = {};

  for (const option of options) {
    const name = nameOf(option);
    const path = keyPath(...option.keys);
    const oplogKey = OPLOG_OPTIONS.get(name);
    if (DEFAULTS.get(name) === option.value) continue;
    if ([...NAME_OPTIONS, ...TLS_MODE_OPTIONS].includes(name) || PEER_OPTIONS.test(name)) continue;
    const placeholder = placeholderIn(option.value);
    if (placeholder !== undefined && (oplogKey !== undefined || !isOwned(name))) {
      notes.push(`${path} was left out: its value is ${placeholder}`);
    } else if (oplogKey !== undefined) {
      const { value, problems } = checkShape(coreSchema.properties.oplog, { [oplogKey]: option.value });
      if (problems[0] === undefined) Object.assign(oplog, value);
      else notes.push(`${path} was left out: ${problems[0].cause}; under oplog.${oplogKey}, ${problems[0].fix}`);
    } else if (isOwned(name)) {
      owned.push(path);
    } else {
      const objection = objectionTo(option, version);
      if (objection === undefined) kept.push(option);
      else notes.push(`${path} was left out: ${objection}`);
    }
  }

  const files = kept.filter(({ value }) => typeof value === "string" && /^(\/|[A-Z]:\\)/.test(value));
  const tlsMode = valueIn(options, ...TLS_MODE_OPTIONS);
  const tls = tlsFor(tlsMode);
  if (tls === undefined && tlsMode !== undefined && tlsMode !== "disabled") {
    notes.push(`net.tls.mode was left out: its value is ${placeholderIn(tlsMode) ?? "no mode of mongod"}; set tls`);
  }
  return {
    fields: {
      ...(Object.keys(oplog).length > 0 && { oplog }),
      ...(kept.length > 0 && { mongod: nested(kept) }),
      ...(tls !== undefined && { tls }),
    },
    notes: [
      ...(owned.length > 0 ? [`left out, because the component sets them: ${owned.join(", ")}`] : []),
      ...notes,
      ...mongodOptionWarnings({ version, mongod: nested(kept) }).map((warning) => `a preview will warn of ${warning}`),
      ...files.map(({ keys }) => `${keyPath("mongod", ...keys)} names a file, which must exist in the image`),
    ],
  };
}

function isOwned(name: string): boolean {
  return [...Object.keys(OWNED_OPTIONS), ...LOG_FILE_OPTIONS].some((owned) => isWithin(name, owned));
}

function objectionTo(option: MongodOption, version: string): string | undefined {
  if (option.keys.some((key) => key === "__exec" || key === "__rest")) return "it is fetched when mongod starts";
  if (/(password|secret|secretAccessKey|token)$/i.test(nameOf(option))) return "it is a secret";
  const [problem] = checkMongodOptions({ version, mongod: nested([option]) });
  return problem === undefined || problem.fix === "take it out" ? problem?.cause : `${problem.cause}; ${problem.fix}`;
}

/** `allowTLS` is no choice here, and `preferTLS` admits the same clients. */
function tlsFor(mode: unknown): CoreSpec["tls"] {
  if (mode === "requireTLS" || mode === "requireSSL") return true;
  return typeof mode === "string" && /^(allow|prefer)(TLS|SSL)$/.test(mode) ? { mode: "preferTLS" } : undefined;
}

function nested(options: readonly MongodOption[], depth = 0): Record<string, unknown> {
  const keys = new Set(options.map((option) => option.keys[depth] ?? ""));
  return Object.fromEntries(
    [...keys].map((key) => {
      const below = options.filter((option) => option.keys[depth] === key);
      return [key, below[0]?.keys.length === depth + 1 ? below[0].value : nested(below, depth + 1)];
    }),
  );
}
