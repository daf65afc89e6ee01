// The outside name of each member, and what follows from those names for the core.
import { memberSpecs } from "../../schema/deployment";
import { listedMembers } from "../../schema/groups";
import type { CoreSpec } from "../../schema/keys/core";
import { partsOf } from "../../schema/sharding";
import { clientHosts } from "../../schema/uri";
import { canonicalRange } from "../../shared/addressRange";
import { shortName } from "../../shared/names";
import { PORT } from "../../shared/setConfig";
import type { ExposeSpec, ExposedMember } from "./schema";

/** The name of our horizon in the replica set config. */
export const HORIZON = "external";

export interface OutsideEndpoint {
  readonly pod: string;
  /** In `members`. */
  readonly position: number;
  readonly hostname: string;
  readonly port: number;
  readonly annotations: Readonly<Record<string, string>>;
}

/** With `sharding` the routers are exposed, as if they were the members of a set. */
export function exposedIn(spec: ExposeSpec): ExposeSpec {
  const { expose } = spec;
  const routers = partsOf(spec)?.routers.spec;
  if (routers === undefined) return spec;
  const members = memberSpecs(routers).map((_, i): ExposedMember => ({ externalPort: expose?.routerPorts?.[i] }));
  return { ...routers, members, expose };
}

export function endpointsOf(declared: ExposeSpec): OutsideEndpoint[] {
  const spec = exposedIn(declared);
  const { expose } = spec;
  if (expose === undefined) return [];
  return listedMembers(spec).map(({ fields, position, pod }) => ({
    pod,
    position,
    hostname: `${pod}.${expose.domain}`,
    port: (fields as ExposedMember).externalPort ?? PORT,
    annotations: { ...expose.annotations, ...(fields as ExposedMember).exposeAnnotations },
  }));
}

/** Hidden members and arbiters have a name too, because MongoDB wants a horizon on every member. They get no Service. */
export function servingEndpointsOf(spec: ExposeSpec): OutsideEndpoint[] {
  if (spec.expose === undefined) return [];
  const clientPods = clientHosts(spec).map(shortName);
  return endpointsOf(spec).filter(({ pod }) => clientPods.includes(pod));
}

export const addressOf = ({ hostname, port }: OutsideEndpoint): string => `${hostname}:${port}`;
export const serviceNameOf = ({ pod }: OutsideEndpoint): string => `${pod}-external`;

export function externalHostsOf(spec: ExposeSpec): string[] {
  return servingEndpointsOf(spec).map(addressOf);
}

/** The core sees exposure only as a horizon on each member, and as more clients in the NetworkPolicy. */
export function withExposure<Spec extends ExposeSpec>(spec: Spec): Spec {
  const { expose } = spec;
  if (expose === undefined) return spec;
  const endpoints = endpointsOf(spec).sort((a, b) => a.position - b.position);
  const members = memberSpecs(spec).map((member, position) => ({
    ...member,
    horizons: { ...member.horizons, [HORIZON]: addressOf(endpoints[position] as OutsideEndpoint) },
  }));
  return withOutsideClients({ ...spec, members }, expose);
}

export function withOutsideClients<Spec extends CoreSpec>(spec: Spec, expose: ExposeSpec["expose"]): Spec {
  const { networkPolicy } = spec;
  const ranges = (expose?.sourceRanges ?? []).map((range) => ({ cidr: canonicalRange(range) ?? range }));
  return { ...spec, networkPolicy: networkPolicy && { clients: [...networkPolicy.clients, ...ranges] } };
}
