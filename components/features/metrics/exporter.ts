// How the exporter is started, and how it follows a change of TLS.
import { type Kube, namespaced, unlessForbidden } from "../../clients/kubernetes/api";
import { readRuntime } from "../../clients/kubernetes/runtimeSecret";
import type { Cluster } from "../../observe/context";
import { companionName } from "../../pulumi/pod/companion";
import { RUNTIME_MOUNT } from "../../shared/names";
import { speaksTls } from "../../shared/security";
import { ROLE } from "./facts";

/** On the exporter's pod: the options of its URIs. */
export const URI_OPTIONS = "mongodb-replica-set/uri-options";

/** The exporter connects anew for each scrape, and reads the CA's file each time, so a new CA needs no restart. */
export function uriOptions(hasTls: boolean): string {
  return hasTls ? `tls=true&tlsCAFile=${RUNTIME_MOUNT}/ca.crt` : "tls=false";
}

export const EXPORTER_ARGS = [
  "--collector.diagnosticdata",
  "--collector.dbstats",
  "--no-collector.exporter-metrics",
  "--mongodb.connect-timeout-ms=3000",
];

/** Only in this mode does the exporter ask for the balancer. */
export const ROUTERS_ARGS = [...EXPORTER_ARGS.filter((arg) => !arg.endsWith("dbstats")), "--compatible-mode"];

/**
 * Pulumi updates the exporter only after the last restart, and until then the restarted members would read as down.
 * So the exporter switches midway, while every member accepts connections both with and without TLS.
 */
export async function followTlsMode({ api, set }: Cluster): Promise<void> {
  const path = namespaced(set.namespace, "deployments", companionName(set.name, ROLE));
  const current = (await unlessForbidden(api.get<Kube.V1Deployment>(path)))?.spec?.template.metadata?.annotations;
  const mode = (await readRuntime(api, set))?.state.tlsMode;
  if (current?.[URI_OPTIONS] === undefined || mode === undefined) return;
  const options = uriOptions(speaksTls(mode));
  if (current[URI_OPTIONS] !== options)
    await api.patch(path, { spec: { template: { metadata: { annotations: { [URI_OPTIONS]: options } } } } });
}
