// Where backups lie, in one form for `backup` and `restoreFrom`.
import { companionName } from "../../pulumi/pod/companion";
import type { S3Spec } from "./schema";

export const ROLE = "backup";
export const VOLUME_MOUNT = "/backups";
export const KEY_NAMES = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"] as const;

export type Bucket = S3Spec & { readonly prefix: string; readonly region: string };

export type Storage =
  { readonly s3: Bucket; readonly claimName?: undefined } | { readonly s3?: undefined; readonly claimName: string };

export function storageOf(set: string, { s3, volume }: { s3?: S3Spec; volume?: object }): Storage {
  if (s3 === undefined) return { claimName: companionName(set, ROLE), ...pickClaim(volume) };
  const prefix = (s3.prefix ?? "").split("/").filter(Boolean).join("/");
  return { s3: { ...s3, prefix, region: s3.region ?? "us-east-1", endpoint: s3.endpoint?.replace(/\/+$/, "") } };
}

function pickClaim({ claimName }: { claimName?: string } = {}): { claimName?: string } {
  return claimName === undefined ? {} : { claimName };
}

/** How messages call the storage. A set's record of its own storage holds these words, so they never change. */
export function describeStorage({ s3, claimName }: Storage): string {
  if (s3 === undefined) return `claim ${claimName}`;
  return `s3://${s3.bucket}/${s3.prefix}${s3.endpoint === undefined ? "" : ` at ${s3.endpoint}`}`;
}

/** PBM's form. It holds no keys: PBM would store them in the database, and so in every backup. */
export function pbmStorage({ s3 }: Storage): object {
  if (s3 === undefined) return { type: "filesystem", filesystem: { path: VOLUME_MOUNT } };
  const { bucket, prefix, region, endpoint } = s3;
  const service = endpoint === undefined ? { forcePathStyle: false } : { forcePathStyle: true, endpointUrl: endpoint };
  return { type: "s3", s3: { bucket, prefix, region, ...service } };
}

/** PBM lists the folders below its prefix too, and would take another set's backups there for its own. */
export function overlaps(a: Storage, b: Storage): boolean {
  if (a.s3 === undefined || b.s3 === undefined) return a.claimName === b.claimName;
  const [one = "", other = ""] = [a.s3, b.s3].map(
    ({ endpoint, bucket, prefix }) => `${[endpoint, bucket, prefix].filter(Boolean).join("/")}/`,
  );
  return one.startsWith(other) || other.startsWith(one);
}

/**
 * Stands in PBM's config until an update has seen that the storage holds no other set's backups. It is the priority of
 * a member that does not exist, because a script can see only those fields of the config that PBM knows.
 */
export const UNCHECKED_MARK = "unchecked-storage";
export const UNCHECKED_STORAGE =
  "an update has not finished checking that the storage belongs to this set; run pulumi up";
