// Reads the list of backups straight from a bucket, for a preview, which may start no pod. It writes nothing.
import { AwsClient } from "aws4fetch";
import { XMLParser } from "fast-xml-parser";
import type { BucketKeys } from "./access";
import { type Backup, type Catalog, catalogOf } from "./catalog";
import { type BackupDocument, backupOf, sliceAt } from "./pbm/documents";
import type { Bucket } from "./storage";

const TIMEOUT_MS = 10_000;
const READS_AT_ONCE = 16;

interface Listing {
  readonly Contents?: readonly { readonly Key: string; readonly Size: string }[];
  readonly IsTruncated?: string;
  readonly NextContinuationToken?: string;
}

export async function readBucket({ bucket, prefix, region, endpoint }: Bucket, keys: BucketKeys): Promise<Catalog> {
  const client = new AwsClient({ ...keys, service: "s3", region, retries: 0 });
  const root = `${endpoint ?? `https://s3.${region}.amazonaws.com`}/${bucket}`;
  const folder = prefix === "" ? "" : `${prefix}/`;
  const xml = new XMLParser({
    parseTagValue: false,
    trimValues: false,
    htmlEntities: true,
    isArray: (tag) => tag === "Contents",
  });

  const get = async (path: string): Promise<string> => {
    const reply = await client.fetch(root + path, { signal: AbortSignal.timeout(TIMEOUT_MS), redirect: "error" });
    const text = await reply.text();
    if (reply.ok) return text;
    throw new Error(`the storage answers ${reply.status} ${/<Code>(\w+)</.exec(text)?.[1] ?? ""}`.trim());
  };
  const list = async (query: Record<string, string>): Promise<{ file: string; bytes: number }[]> => {
    const search = Object.entries({ "list-type": "2", ...query }).map(
      ([key, value]) => `${key}=${encodeURIComponent(value)}`,
    );
    const page = (xml.parse(await get(`?${search.join("&")}`)) as { ListBucketResult?: Listing }).ListBucketResult;
    if (page === undefined) throw new Error("the endpoint does not answer as S3 does");
    const files = (page.Contents ?? []).map(({ Key, Size }) => ({
      file: Key.slice(folder.length),
      bytes: Number(Size),
    }));
    const next = page.IsTruncated === "true" ? page.NextContinuationToken : undefined;
    return next === undefined ? files : [...files, ...(await list({ ...query, "continuation-token": next }))];
  };
  const readBackup = async ({ file }: { file: string }): Promise<Backup[]> => {
    const text = await get(`/${(folder + file).split("/").map(encodeURIComponent).join("/")}`);
    try {
      return [backupOf(JSON.parse(text) as BackupDocument)];
    } catch {
      // As in PBM: a backup whose description is damaged cannot be restored, and the others can.
      return [];
    }
  };

  const descriptions = (await list({ prefix: folder, delimiter: "/" })).filter(({ file }) =>
    file.endsWith(".pbm.json"),
  );
  const backups: Backup[] = [];
  while (descriptions.length > 0)
    backups.push(...(await Promise.all(descriptions.splice(0, READS_AT_ONCE).map(readBackup))).flat());
  const slices = (await list({ prefix: `${folder}pbmPitr/` })).filter(({ bytes }) => bytes > 0);
  return catalogOf(
    backups,
    slices.flatMap(({ file, bytes }) => sliceAt(file, bytes) ?? []),
  );
}
