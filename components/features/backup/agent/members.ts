// The live set, as an agent reaches it.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { ConfigDocument } from "../../../clients/mongo/configDocument";
import { MemberPool } from "../../../clients/mongo/memberPool";
import { directRouter } from "../../../clients/mongo/routes";
import { AGENT_NAME } from "../../../shared/names";
import { type TlsMode, speaksTls } from "../../../shared/security";
import { LiveSet } from "../records";
import { type Setting } from "../task";

/** Each new connection reads the key and the CA again, so an agent follows their rotation. */
export function connect({ places, hosts }: Setting & { readonly hosts: readonly string[] }): LiveSet {
  const read = (file: string): Promise<string> => readFile(join(places.runtime, file), "utf8");
  const pool = new MemberPool(async (host) => {
    const [keyfile, mode, ca] = await Promise.all([read("keyfile"), read("tls-mode"), read("ca.crt")]);
    const route = await directRouter({ keyfile, tls: speaksTls(mode as TlsMode) && { ca } })(host);
    return { ...route, options: { ...route.options, appName: AGENT_NAME } };
  });
  return new LiveSet(pool, hosts);
}

export async function readConfig(set: LiveSet): Promise<ConfigDocument> {
  return ((await set.admin((admin) => admin.command({ replSetGetConfig: 1 }))) as { config: ConfigDocument }).config;
}

export const idOf = ({ settings }: ConfigDocument): string => String(settings?.replicaSetId);
