// Reaches each member on its own with the login and TLS options of a connection string.
import { resolveSrv, resolveTxt } from "node:dns/promises";
import { MongoClient, type MongoClientOptions } from "mongodb";
import { ConnectionString } from "mongodb-connection-string-url";
import { Refusal, messageOf } from "../../shared/problem";
import { withPort } from "../../shared/setConfig";
import { MemberPool } from "./memberPool";

export const URI_VARIABLE = "REPLSET_URI";

/** The other options choose among members or shape an app's reads and writes, which each command does for itself. */
const TRANSPORT_OPTION = /^(tls|ssl$|proxy|compressors$|zlibCompressionLevel$)/i;
/** At most one @ before the path, and after that only in the value of an option. */
const UNAMBIGUOUS = /^[^/]*\/\/(?:[^@/?#]*@)?[^@/?#]*(?:[/?][^@=]*(?:=.*)?)?$/s;
const HOST = /^(\[.+\]|[^:]+)(:\d+)?$/;

export interface UriPool {
  readonly pool: MemberPool;
  /** The seeds, each with its port. */
  readonly hosts: string[];
  /** The `replicaSet` option. */
  readonly setName?: string;
}

/** Without an argument, the URI comes from `$REPLSET_URI`. No message quotes it, because it may hold a password. */
export async function poolForUri(uri: string | undefined = process.env[URI_VARIABLE]): Promise<UriPool> {
  if (!uri) throw new Refusal(`no connection string was given; pass --uri or set ${URI_VARIABLE}`);
  const given = parse(uri);
  const url = given.isSRV ? await withSeedsFromDns(given) : given;
  const { credentials, replicaSet } = driverOptions(url);
  const options = Object.fromEntries([...url.searchParams].filter(([key]) => TRANSPORT_OPTION.test(key)));
  const logins: MongoClientOptions[] =
    credentials === undefined
      ? []
      : [
          {
            ...(credentials.username && { auth: { username: credentials.username, password: credentials.password } }),
            authSource: credentials.source,
            authMechanism: credentials.mechanism,
            authMechanismProperties: credentials.mechanismProperties,
          },
        ];
  return {
    pool: new MemberPool((address) => Promise.resolve({ address, options, logins })),
    hosts: [...new Set(url.hosts.map(withPort))],
    setName: replicaSet,
  };
}

function parse(uri: string): ConnectionString {
  try {
    const url = new ConnectionString(uri.trim());
    // After an unescaped @ / ? or # the rest of a password would pass for a host or an option, and be quoted as one.
    if (!UNAMBIGUOUS.test(uri) || !url.hosts.every((host) => HOST.test(host))) throw new Error("ambiguous");
    return url;
  } catch {
    // eslint-disable-next-line no-restricted-syntax -- the parser's error may quote the password
    throw new Refusal(
      "the connection string is not valid; write mongodb://USER:PASSWORD@HOST:PORT,HOST:PORT/?OPTIONS, " +
        "and percent-encode any of : / ? # [ ] @ % in the user and password",
    );
  }
}

/** The driver's own reading, so that the defaults of authSource and the checks of each option are those of an app. */
function driverOptions(url: ConnectionString): MongoClient["options"] {
  try {
    return new MongoClient(url.toString()).options;
  } catch (error) {
    const reason = messageOf(error).replaceAll(url.toString(), "it");
    // eslint-disable-next-line no-restricted-syntax -- the driver's error may quote the password
    throw new Refusal(`the connection string is not valid: ${reason}`);
  }
}

async function withSeedsFromDns(url: ConnectionString): Promise<ConnectionString> {
  const name = (url.hosts[0] ?? "").toLowerCase();
  const option = (key: string): string | null => url.searchParams.get(key);
  const [records, texts] = await Promise.all([
    resolveSrv(`_${option("srvServiceName") ?? "mongodb"}._tcp.${name}`),
    resolveTxt(name).catch(() => []),
  ]).catch((error: unknown) => {
    throw new Refusal(`the SRV record of ${name} could not be read: ${messageOf(error)}`, { cause: error });
  });

  // As in every driver: whoever answers for the name must not be able to send the password to another domain.
  const labels = name.split(".");
  const domain = labels.slice(labels.length < 3 ? 0 : 1).join(".");
  const stranger = records.find((record) => !record.name.toLowerCase().endsWith(`.${domain}`));
  if (stranger !== undefined) throw new Refusal(`the SRV record of ${name} names ${stranger.name}, outside ${domain}`);

  const seeded = new ConnectionString(url.toString().replace("mongodb+srv:", "mongodb:"));
  seeded.hosts = records.map((record) => `${record.name}:${record.port}`);
  for (const key of ["srvServiceName", "srvMaxHosts"]) seeded.searchParams.delete(key);
  for (const [key, value] of new URLSearchParams(texts[0]?.join(""))) {
    if (["authSource", "replicaSet"].includes(key) && option(key) === null) seeded.searchParams.set(key, value);
  }
  if (option("tls") === null && option("ssl") === null) seeded.searchParams.set("tls", "true");
  return seeded;
}
