// The addresses that apps get.
import { serviceDomain } from "../shared/names";
import { clientHostsOf } from "../shared/setConfig";
import { clusterDomainOf, replicaSetNameOf, tlsOf } from "./deployment";
import { declaredMembers } from "./groups";
import type { CoreSpec } from "./keys/core";
import { resolveMembership } from "./membership";

/** The members that clients may use. */
export function clientHosts(spec: CoreSpec): string[] {
  return clientHostsOf(resolveMembership(declaredMembers(spec), {}).config);
}

export function connectionString(spec: CoreSpec, login?: { username: string; password: string; db: string }): string {
  // encodeURIComponent leaves these, and some drivers and shells trip over them.
  const escape = (text: string): string =>
    encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
  const credentials = login === undefined ? "" : `${escape(login.username)}:${escape(login.password)}@`;
  const options = [
    `replicaSet=${escape(replicaSetNameOf(spec))}`,
    ...(login ? [`authSource=${escape(login.db)}`] : []),
    // With an SRV URI, drivers turn TLS on unless they are told otherwise.
    ...(tlsOf(spec) ? ["tls=true"] : spec.srv ? ["tls=false"] : []),
  ];
  // The Service's SRV records list hidden members and arbiters too. Drivers use those only to find the primary.
  const [scheme, hosts] = spec.srv
    ? ["mongodb+srv", serviceDomain(spec, clusterDomainOf(spec))]
    : ["mongodb", clientHosts(spec).join(",")];
  return `${scheme}://${credentials}${hosts}/${escape(login?.db ?? "")}?${options.join("&")}`;
}
