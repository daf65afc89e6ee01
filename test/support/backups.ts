import { randomBytes } from "node:crypto";
import { readdirSync, rmSync } from "node:fs";
import { expect } from "vitest";
import { lab } from "./cluster";
import { eventually, labEnv } from "./lab";

export const IMAGES = { backup: "localhost/pbm:lab", metrics: "localhost/mongodb-exporter:lab" };

/** A bucket on the lab, with its keys in these namespaces. */
export class Bucket {
  constructor(public s3) {}

  static async create(...namespaces) {
    return new Bucket(JSON.parse(await lab("bucket", `test-${randomBytes(3).toString("hex")}`, ...namespaces)).s3);
  }

  storage = (prefix, changes = {}) => ({ s3: { ...this.s3, prefix, ...changes } });

  /** Paths on this machine, in the order of their names. */
  files(folder) {
    return readdirSync(`${labEnv.LAB_STATE}/s3/${this.s3.bucket}/${folder}`, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => `${entry.parentPath}/${entry.name}`)
      .sort();
  }

  remove() {
    rmSync(`${labEnv.LAB_STATE}/s3/${this.s3.bucket}`, { recursive: true, force: true, maxRetries: 3 });
  }
}

export const isoSecond = (second) => new Date(1000 * second).toISOString().replace(".000", "");

/** Runs `replset` to its end. `text` is all that it printed, with wrapped lines joined. */
export async function replsetOf(set, ...args) {
  const run = set.replset(...args);
  const [code] = await run.ended;
  const json = args.includes("--json") && run.stdout !== "" ? JSON.parse(run.stdout) : undefined;
  return { code, json, stdout: run.stdout, text: (run.stderr + run.stdout).replace(/\s+/g, " ") };
}

export async function findAll(set, db, command) {
  return (await set.onPrimary({ ...command, batchSize: 1_000_000 }, db)).cursor.firstBatch;
}

/** Waits until a slice reaches the present, and gives that second. */
export async function awaitSlice(set, seconds = 90) {
  const second = Math.ceil(Date.now() / 1000);
  await eventually(async () => {
    const [newest] = await findAll(set, "admin", { find: "pbmPITRChunks", sort: { end_ts: -1 }, limit: 1 });
    expect(newest.end_ts.t).toBeGreaterThan(second);
  }, seconds);
  return second;
}

/** By the source's own oplog: the ids that were inserted into shop.writes before this second. */
export async function writesBefore(set, second) {
  const entries = await findAll(set, "local", { find: "oplog.rs", filter: { op: "i", ns: "shop.writes" } });
  return entries
    .filter(({ ts }) => ts.t < second)
    .map(({ o }) => o._id)
    .sort();
}

export async function idsIn(set, collection) {
  return (await findAll(set, "shop", { find: collection })).map(({ _id }) => _id).sort();
}

export async function podNames(set) {
  return (await set.get("pods")).items
    .filter(({ metadata }) => !metadata.deletionTimestamp)
    .map(({ metadata }) => metadata.name);
}
