import * as k8s from "@pulumi/kubernetes";
import type { CoreSpec } from "../../schema/keys/core";
import { selectorLabels } from "../../shared/names";
import { PORT } from "../../shared/setConfig";
import type { Scope } from "../scope";

export function declareNetwork(scope: Scope, { name, namespace: home, networkPolicy }: CoreSpec): k8s.core.v1.Service {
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
      ports: [{ name: "mongodb", port: PORT }],
    },
  });
}
