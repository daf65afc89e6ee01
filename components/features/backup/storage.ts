// Where backups lie, in one form for `backup` and `restoreFrom`.
import { folderOfPart } from "./layout";
import type { AzureSpec, GcsSpec, S3Spec } from "./schema";

/** The entries of the Secret that `secretName` names. */
export const KEY_NAMES = {
  s3: ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"],
  gcs: ["credentials.json"],
  azure: ["AZURE_STORAGE_KEY"],
} as const;
/** The entry of the Secret that `encryption` names. */
export const ENCRYPTION_KEY = "key";

export type Service = keyof typeof KEY_NAMES;
export const SERVICES = Object.keys(KEY_NAMES) as Service[];

/** One of the first four is present. */
export interface Storage {
  readonly s3?: S3Spec;
  readonly gcs?: GcsSpec;
  readonly azure?: AzureSpec;
  readonly claimName?: string;
  readonly encryption?: { readonly secretName: string };
  /** Which set of a sharded cluster this is for. The first shard has the prefix itself, as it had before sharding. */
  readonly part?: string;
}

/** What the three services have in common. An Azure container is a bucket too. */
export interface Bucket extends GcsSpec {
  readonly service: Service;
  readonly prefix: string;
}

export function bucketOf(storage: Omit<Storage, "claimName">): Bucket | undefined {
  const service = SERVICES.find((each) => storage[each] !== undefined);
  const spec = service && storage[service];
  if (service === undefined || spec === undefined) return undefined;
  return {
    ...spec,
    service,
    bucket: "container" in spec ? spec.container : spec.bucket,
    prefix: `${spec.prefix ?? ""}/${folderOfPart(storage.part)}`.split("/").filter(Boolean).join("/"),
    endpoint: spec.endpoint?.replace(/\/+$/, ""),
  };
}

/** A volume that names no claim is the set's own, `ownClaim`. */
export function storageOf(
  {
    storage: { volume, ...services },
    encryption,
  }: { storage: Storage & { volume?: object } } & Pick<Storage, "encryption">,
  ownClaim: string,
): Storage {
  if (volume === undefined) return { ...services, encryption };
  return { claimName: "claimName" in volume ? String(volume.claimName) : ownClaim, encryption };
}

function bucketUrl({ azure }: Storage, { service, bucket }: Bucket): string {
  return { s3: `s3://${bucket}`, gcs: `gs://${bucket}`, azure: `azure://${azure?.account}/${bucket}` }[service];
}

/** How messages call the storage. Release 0.2 stored these words in a set's record, so they never change. */
export function describeStorage(storage: Storage): string {
  const bucket = bucketOf(storage);
  if (bucket === undefined) return `claim ${storage.claimName}`;
  return `${bucketUrl(storage, bucket)}/${bucket.prefix}${bucket.endpoint === undefined ? "" : ` at ${bucket.endpoint}`}`;
}

/** Whether one lies in the other. Whoever may delete the outer one's backups could then delete the inner one's. */
export function overlaps(a: Storage, b: Storage): boolean {
  const [one = "", other = ""] = [a, b].map((storage) => {
    const bucket = bucketOf(storage);
    const parts = bucket ? [bucket.endpoint, bucketUrl(storage, bucket), bucket.prefix] : [storage.claimName];
    return `${parts.filter(Boolean).join("/")}/`;
  });
  return one.startsWith(other) || other.startsWith(one);
}
