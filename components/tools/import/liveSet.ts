// Asks a running set for what a stack file needs. It changes nothing.
import { type ConfigDocument, concernsOf } from "../../clients/mongo/configDocument";
import { type MemberPool, serverCode } from "../../clients/mongo/memberPool";
import { UNAUTHORIZED } from "../../clients/mongo/retry";
import { poolForUri } from "../../clients/mongo/uri";
import type { SetFields } from "../../schema/keys/membership";
import { Refusal, messageOf } from "../../shared/problem";
import { best } from "../../shared/values";
import { isAtLeast } from "../../shared/versions";
import { importCollections } from "./collections";
import type { Findings } from "./findings";
import { importParsedOptions } from "./mongodConf";
import { joinFindings, refuseSharding } from "./pastedText";
import { importSet } from "./replicaSetDocument";

type Reply = Record<string, unknown>;

interface Parameters {
  readonly featureCompatibilityVersion?: { readonly version: string };
  readonly clusterAuthMode?: string;
}

/** Without a URI, it comes from the environment. */
export async function importLiveSet(uri?: string): Promise<Findings> {
  const { pool, hosts, setName } = await poolForUri(uri);
  try {
    const host = await chooseMember(pool, hosts);
    const findings = await importFrom(pool, host);
    if (setName === undefined || setName === findings.set?.name) return findings;
    throw new Refusal(`${host} belongs to the set ${findings.set?.name}, not to ${setName}`);
  } finally {
    pool.close();
  }
}

/** One of the URI's own hosts, since behind a tunnel the names in the configuration lead nowhere. */
async function chooseMember(pool: MemberPool, hosts: readonly string[]): Promise<string> {
  const answers = await Promise.all(
    hosts.map(async (host) => {
      try {
        const { ismaster, arbiterOnly, setName } = await pool.hello(host);
        if (setName === undefined) return { host, fault: "it is not a member of an initiated replica set" };
        return { host, ismaster, fault: arbiterOnly ? "it is an arbiter; name a member with data" : undefined };
      } catch (error) {
        return { host, fault: messageOf(error) };
      }
    }),
  );
  const usable = answers.filter(({ fault }) => fault === undefined);
  const chosen = best(usable, ({ ismaster }) => [ismaster === true]);
  if (chosen !== undefined) return chosen.host;
  throw new Refusal(`no member could be read (${answers.map(({ host, fault }) => `${host}: ${fault}`).join("; ")})`);
}

async function importFrom(pool: MemberPool, host: string): Promise<Findings> {
  const ask = <Answer = Reply>(command: Reply): Promise<Answer> =>
    pool.command<Answer>(host, command).catch((error: unknown) => {
      const unauthorized = serverCode(error) === UNAUTHORIZED;
      const cause = unauthorized ? "it is not allowed; log in with the role clusterMonitor" : messageOf(error);
      throw new Refusal(`${Object.keys(command)[0]} failed on ${host}: ${cause}`, { cause: error });
    });

  const { config } = await ask<{ config: ConfigDocument }>({ replSetGetConfig: 1 });
  const { version } = await ask<{ version: string }>({ buildInfo: 1 });
  const [{ parsed }, { featureCompatibilityVersion, clusterAuthMode }, concernReply] = await Promise.all([
    ask<{ parsed: Reply }>({ getCmdLineOpts: 1 }),
    ask<Parameters>({ getParameter: 1, featureCompatibilityVersion: 1, clusterAuthMode: 1 }),
    // Before 4.4 there are no such defaults, and the declaration says that the set must be upgraded.
    isAtLeast(version, "4.4") ? ask({ getDefaultRWConcern: 1 }) : Promise.resolve<Reply>({}),
  ]);
  const { write, read } = concernsOf(concernReply);
  const concerns = { defaultWriteConcern: write, defaultReadConcern: { level: read } } as SetFields;
  // With no default at all (4.4, or some sets with an arbiter) the server acknowledges at w: 1. That must not change.
  const implicit = concernReply.defaultWriteConcern === undefined ? { w: 1, wtimeout: 0 } : undefined;
  // `setParameter` may have changed the mode since mongod started.
  const security = { ...(parsed.security as Reply | undefined), clusterAuthMode };
  const findings = {
    ...importSet(config, concerns, implicit),
    optionLists: [{ line: 1, options: importParsedOptions({ ...parsed, security }) }],
    version: /^\d+\.\d+\.\d+/.exec(version)?.[0],
    featureCompatibilityVersion: featureCompatibilityVersion?.version,
  };
  for (const { options } of findings.optionLists) refuseSharding(options);
  return { ...joinFindings([findings]), catalog: await importCollections(pool, host) };
}
