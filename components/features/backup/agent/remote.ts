// rclone's configuration for a storage, as variables of its environment, so that no key is on a command line.
import { readFile, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { type Bucket, ENCRYPTION_KEY, bucketOf } from "../storage";
import type { Setting } from "../task";
import { type Environment, obscure } from "./rclone";
import { volumeClientOptions } from "./volumeServer";

type Options = Readonly<Record<string, string | number | boolean | undefined>>;

const MEBIBYTE = 1024 ** 2;
/** S3 takes 10,000 parts of a file. */
const MOST_PARTS = 9000;

/** The top of the bucket or the volume, as rclone calls it. Without encryption the two are the same. */
export interface Remote {
  readonly plain: string;
  readonly encrypted: string;
  readonly env: Environment;
}

export const partBytesFor = (largestFile: number): number =>
  MEBIBYTE * Math.max(5, Math.ceil(largestFile / MOST_PARTS / MEBIBYTE));

async function readSecret(folder: string): Promise<Record<string, string | undefined>> {
  // The kubelet keeps its own folders beside the entries.
  const names = (await readdir(folder)).filter((name) => !name.startsWith("."));
  const read = async (name: string): Promise<[string, string]> => [
    name,
    (await readFile(join(folder, name), "utf8")).trim(),
  ];
  return Object.fromEntries(await Promise.all(names.map(read)));
}

function serviceOptions(
  { storage: { s3, azure } }: Setting,
  { service, endpoint, secretName }: Bucket,
  keys: Record<string, string | undefined>,
  largestFile: number,
): Options {
  // Only with no keys may rclone ask the cloud's metadata service who the pod is.
  const shared = { endpoint, env_auth: secretName === undefined };
  const parts = { chunk_size: `${partBytesFor(largestFile)}B`, upload_concurrency: 2, disable_checksum: true };
  const options = {
    s3: {
      type: "s3",
      provider: endpoint === undefined ? "AWS" : "Other",
      region: s3?.region ?? "us-east-1",
      access_key_id: keys.AWS_ACCESS_KEY_ID,
      secret_access_key: keys.AWS_SECRET_ACCESS_KEY,
      session_token: keys.AWS_SESSION_TOKEN,
      no_check_bucket: true,
      ...parts,
    },
    gcs: {
      type: "google cloud storage",
      endpoint: endpoint && `${endpoint}/storage/v1/`,
      service_account_credentials: keys["credentials.json"],
      bucket_policy_only: true,
      no_check_bucket: true,
    },
    azure: {
      type: "azureblob",
      account: azure?.account,
      key: keys.AZURE_STORAGE_KEY,
      no_check_container: true,
      ...parts,
    },
  };
  return { ...shared, ...options[service] };
}

function variablesOf(remote: string, options: Options): Environment {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([key, value]) => [`RCLONE_CONFIG_${remote}_${key}`.toUpperCase(), `${value}`]));
}

/** `folder` takes the files that the configuration names. */
export async function remoteOf(setting: Setting, folder: string, largestFile: number): Promise<Remote> {
  const { storage, places, volumeHost } = setting;
  const bucket = bucketOf(storage);
  const keys = bucket?.secretName === undefined ? {} : await readSecret(places.keys);
  const volume = volumeHost === undefined ? { type: "local" } : await volumeClientOptions(setting, folder);
  const plain = `store:${bucket?.bucket ?? (volumeHost === undefined ? places.volume : "/")}`;
  // The image of Node.js has no file of public CAs.
  await writeFile(join(folder, "roots.pem"), [...rootCertificates, keys["ca.crt"] ?? ""].join("\n"));
  const env = {
    ...variablesOf("store", bucket ? serviceOptions(setting, bucket, keys, largestFile) : volume),
    SSL_CERT_FILE: join(folder, "roots.pem"),
    RCLONE_CACHE_DIR: folder,
    AWS_EC2_METADATA_DISABLED: String(bucket === undefined || bucket.secretName !== undefined),
  };
  if (storage.encryption === undefined) return { plain, encrypted: plain, env };

  // Names stay readable, so that a listing needs no key.
  const names = { filename_encryption: "off", directory_name_encryption: false, suffix: "none" };
  const password = await obscure(places.rclone, (await readSecret(places.encryption))[ENCRYPTION_KEY] ?? "");
  const crypt = variablesOf("crypt", { type: "crypt", remote: plain, password, ...names });
  return { plain, encrypted: "crypt:", env: { ...env, ...crypt } };
}
