// Reads an S3 bucket from where Pulumi runs, for a preview, which may start no pod. It writes nothing.
import { AwsClient } from "aws4fetch";
import { XMLParser } from "fast-xml-parser";
import type { Shelf, StoredFile } from "./layout";
import type { Bucket } from "./storage";

const TIMEOUT_MS = 10_000;

interface Listing {
  readonly Contents?: readonly { readonly Key: string; readonly Size: string }[];
  readonly IsTruncated?: string;
  readonly NextContinuationToken?: string;
}

/** `keys` are the entries of the storage's Secret. */
export function s3Shelf(
  { bucket, prefix, endpoint }: Bucket,
  region: string,
  keys: Readonly<Record<string, string | undefined>>,
): Shelf {
  const client = new AwsClient({
    accessKeyId: keys.AWS_ACCESS_KEY_ID ?? "",
    secretAccessKey: keys.AWS_SECRET_ACCESS_KEY ?? "",
    sessionToken: keys.AWS_SESSION_TOKEN,
    service: "s3",
    region,
    retries: 0,
  });
  const root = `${endpoint ?? `https://s3.${region}.amazonaws.com`}/${bucket}`;
  const top = prefix === "" ? "" : `${prefix}/`;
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
  const list = async (query: Record<string, string>): Promise<StoredFile[]> => {
    const search = Object.entries({ "list-type": "2", ...query }).map(
      ([key, value]) => `${key}=${encodeURIComponent(value)}`,
    );
    const page = (xml.parse(await get(`?${search.join("&")}`)) as { ListBucketResult?: Listing }).ListBucketResult;
    if (page === undefined) throw new Error("the endpoint does not answer as S3 does");
    const files = (page.Contents ?? []).map(({ Key, Size }) => ({ file: Key.slice(top.length), bytes: Number(Size) }));
    const next = page.IsTruncated === "true" ? page.NextContinuationToken : undefined;
    return next === undefined ? files : [...files, ...(await list({ ...query, "continuation-token": next }))];
  };
  return {
    list: (folder, { recurse = false } = {}) =>
      list({ prefix: folder === "" ? top : `${top}${folder}/`, ...(!recurse && { delimiter: "/" }) }),
    readText: (file) => get(`/${(top + file).split("/").map(encodeURIComponent).join("/")}`),
  };
}
