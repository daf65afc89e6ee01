// A Service for each member that clients may use.
import * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import type { CoreNeeds, RunningSet } from "../../pulumi/core";
import { podPlaces } from "../../schema/groups";
import { canonicalRange } from "../../shared/addressRange";
import { selectorLabels } from "../../shared/names";
import { PORT } from "../../shared/setConfig";
import { addressOf, exposedIn, type OutsideEndpoint, serviceNameOf, servingEndpointsOf } from "./endpoints";
import { ExternalAddress } from "./externalAddress/resource";
import type { ExposeSpec } from "./schema";

const POD_NAME_LABEL = "statefulset.kubernetes.io/pod-name";

export function exposeNeeds(spec: ExposeSpec): CoreNeeds {
  const { expose } = spec;
  if (expose === undefined) return {};
  const serving = servingEndpointsOf(spec);
  const nodePorts = serving.map((endpoint) => ({ port: endpoint.port, service: serviceNameOf(endpoint) }));
  return {
    // With a wildcard, a new member serves a good certificate from its first moment.
    certificateNames: [`*.${expose.domain}`],
    routerNames: spec.sharding && serving.map(({ hostname }) => hostname),
    nodePorts: expose.type === "NodePort" ? nodePorts : undefined,
  };
}

/** For each outside host name, the address that its DNS record must point to. */
export function declareExpose(declared: ExposeSpec, running: RunningSet): Record<string, pulumi.Output<string>> {
  const { expose } = declared;
  if (expose === undefined) return {};
  const spec = exposedIn(declared);
  const { early, scope } = running;
  const declare = (endpoint: OutsideEndpoint): [string, pulumi.Output<string>] => {
    const { pod, hostname, port } = endpoint;
    const [name, isBalancer] = [serviceNameOf(endpoint), expose.type === "LoadBalancer"];
    // A Service is made while its member syncs. The set does not wait for it, and so serves inside whatever becomes of it.
    const service = early.declare(k8s.core.v1.Service, name, {
      metadata: {
        ...early.metadata(name),
        annotations: {
          ...endpoint.annotations,
          // ExternalDNS reads only the first before 0.22, and only the second since.
          "external-dns.alpha.kubernetes.io/hostname": hostname,
          "external-dns.kubernetes.io/hostname": hostname,
          "pulumi.com/skipAwait": "true",
        },
      },
      spec: {
        type: expose.type,
        selector: { ...selectorLabels(spec.name), [POD_NAME_LABEL]: pod },
        // A member that has just restarted may be primary before its next probe.
        publishNotReadyAddresses: true,
        // Only `Local` keeps the client's address, which the NetworkPolicy judges.
        externalTrafficPolicy: expose.sourceRanges === undefined ? "Cluster" : "Local",
        loadBalancerSourceRanges: isBalancer
          ? expose.sourceRanges?.map((range) => canonicalRange(range) ?? range)
          : undefined,
        ports: [{ name: "mongodb", targetPort: PORT, ...(isBalancer ? { port } : { port: PORT, nodePort: port }) }],
      },
    });
    const { address } = scope.alsoFollowing(service).declare(ExternalAddress, name, {
      connection: running.endpoint.connection,
      type: expose.type,
      service: name,
      pod,
      host: addressOf(endpoint),
      node: podPlaces(spec).find((place) => place.pod === pod)?.node,
      timeoutSeconds: spec.progressTimeoutSeconds,
    });
    return [hostname, address];
  };
  return Object.fromEntries(servingEndpointsOf(spec).map(declare));
}
