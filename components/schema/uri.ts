// The addresses that apps get.
import { serviceDomain } from "../shared/names";
import { clientHostsOf } from "../shared/setConfig";
import { type Login, loginOptions, uriOf } from "../shared/uri";
import { clusterDomainOf, replicaSetNameOf, tlsOf } from "./deployment";
import { declaredMembers } from "./groups";
import type { CoreSpec } from "./keys/core";
import type { ShardingSpec } from "./keys/sharding";
import { resolveMembership } from "./membership";
import { partsOf } from "./sharding";

/** The members that clients may use. */
export function visibleMembers(spec: CoreSpec): string[] {
  return clientHostsOf(resolveMembership(declaredMembers(spec), {}).config);
}

/** As the processes of a sharded cluster name one of its sets. */
export function seedListOf(spec: CoreSpec): string {
  return `${replicaSetNameOf(spec)}/${visibleMembers(spec).join(",")}`;
}

/** With `sharding`, apps see only the routers. */
function frontOf(spec: ShardingSpec): CoreSpec {
  return partsOf(spec)?.routers.spec ?? spec;
}

export function clientHosts(spec: ShardingSpec): string[] {
  return visibleMembers(frontOf(spec));
}

/** With `hosts`, the URI names those and not the members' own names. */
export function connectionString(spec: ShardingSpec, login?: Login, hosts?: readonly string[]): string {
  const isSrv = spec.srv === true && hosts === undefined;
  // With an SRV URI, drivers turn TLS on unless they are told otherwise.
  const tls = tlsOf(spec) ? "true" : isSrv ? "false" : undefined;
  const options = { replicaSet: spec.sharding ? undefined : replicaSetNameOf(spec), ...loginOptions(login), tls };
  // The Service's SRV records list hidden members and arbiters too. Drivers use those only to find the primary.
  return isSrv
    ? uriOf("mongodb+srv", [serviceDomain(frontOf(spec), clusterDomainOf(spec))], login, options)
    : uriOf("mongodb", hosts ?? clientHosts(spec), login, options);
}
