import { randomBytes } from "node:crypto";
import { readFileSync, readdirSync, rmSync } from "node:fs";
import { expect } from "vitest";
import { newestSlice } from "../../components/features/backup/catalog";
import { STALL_SECONDS } from "../../components/features/backup/schedule";
import { lab, run } from "./cluster";
import { eventually, labEnv } from "./lab";

export const IMAGES = {
  backup: "localhost/pbm:lab",
  metrics: "localhost/mongodb-exporter:lab",
  node: "localhost/node:lab",
  rclone: "localhost/rclone:lab",
};
/** For `backup.member` on local disks. */
export const ON_NODE_4 = { node: "node-4" };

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

  /** Points rclone's client at the lab's server, and nowhere else. */
  get rcloneEnv() {
    return {
      RCLONE_CONFIG: "/dev/null",
      RCLONE_IGNORE_CHECKSUM: "true",
      RCLONE_S3_PROVIDER: "Rclone",
      RCLONE_S3_ENDPOINT: this.s3.endpoint,
      RCLONE_S3_ACCESS_KEY_ID: "lab",
      RCLONE_S3_SECRET_ACCESS_KEY: readFileSync(`${labEnv.LAB_STATE}/s3.key`, "utf8").trim(),
      RCLONE_S3_NO_CHECK_BUCKET: "true",
      AWS_EC2_METADATA_DISABLED: "true",
      no_proxy: "*",
    };
  }

  /** Through the server, so that what it remembers of the file fits the new contents. */
  overwrite(file, bytes) {
    const object = `:s3:${file.slice(`${labEnv.LAB_STATE}/s3/`.length)}`;
    return run("test/lab/cluster.sh", ["run", "rclone", "rcat", object], { input: bytes, env: this.rcloneEnv });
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
export async function awaitSlice(set, seconds = STALL_SECONDS + 60) {
  const second = Math.ceil(Date.now() / 1000);
  await eventually(async () => {
    const [{ list }] = await findAll(set, "admin", { find: "replsetBackups", filter: { _id: "slices" } });
    expect(newestSlice(list).end.t).toBeGreaterThan(second);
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
