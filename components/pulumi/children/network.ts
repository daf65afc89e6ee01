import * as k8s from "@pulumi/kubernetes";
import { memberSpecs } from "../../schema/deployment";
import type { CoreSpec } from "../../schema/keys/core";
import { selectorLabels } from "../../shared/names";
import { PORT, isDedicatedToBackups } from "../../shared/setConfig";
import type { Scope } from "../scope";

/**
 * SRV records list the pods that have the named target port, and the added backup member lacks it. Nothing connects to
 * the second port: it keeps that pod among the Service's endpoints, and so keeps its name in DNS.
 */
const PORTS_WITH_BACKUP_MEMBER = [
  { name: "mongodb", port: PORT, targetPort: "mongodb" },
  { name: "every-member", port: PORT + 1, targetPort: PORT },
];

export function declareNetwork(scope: Scope, spec: CoreSpec): k8s.core.v1.Service {
  const { name, namespace: home, networkPolicy } = spec;
  const members = selectorLabels(name);
  if (networkPolicy !== undefined) {
    const clients = networkPolicy.clients.map(({ cidr, namespace = home, podLabels }) =>
      cidr === undefined
        ? {
            namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": namespace } },
            podSelector: podLabels && { matchLabels: podLabels },
          }
        : { ipBlock: { cidr } },
    );
    scope.declare(
      k8s.networking.v1.NetworkPolicy,
      "",
      {
        metadata: scope.metadata(name),
        spec: {
          podSelector: { matchLabels: members },
          policyTypes: ["Ingress"],
          ingress: [
            { from: [{ podSelector: { matchLabels: members } }, ...clients], ports: [{ port: PORT, protocol: "TCP" }] },
          ],
        },
      },
      scope.removable,
    );
  }
  return scope.declare(k8s.core.v1.Service, "", {
    metadata: { ...scope.metadata(name), annotations: { "pulumi.com/skipAwait": "true" } },
    // Members must find each other before any of them is ready.
    spec: {
      clusterIP: "None",
      publishNotReadyAddresses: true,
      selector: members,
      ports: memberSpecs(spec).some(isDedicatedToBackups)
        ? PORTS_WITH_BACKUP_MEMBER
        : [{ name: "mongodb", port: PORT }],
    },
  });
}
