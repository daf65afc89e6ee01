import { Optional, Type } from "@sinclair/typebox";
import { choice, dnsName, object, quantity, record } from "./fields";

const amounts = object(
  { cpu: Optional(quantity()), memory: Optional(quantity()), "ephemeral-storage": Optional(quantity()) },
  { patternProperties: { "^hugepages-|/": quantity() } },
);

const qualifiedName = {
  pattern: "^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-\\w.]{0,61}[A-Za-z0-9])?$",
  fix: "use at most 63 letters, digits, hyphens, dots and underscores, after an optional domain and a slash",
};

export const labels = (description: string) =>
  record(
    Type.String({
      pattern: "^([A-Za-z0-9]([-\\w.]{0,61}[A-Za-z0-9])?)?$",
      fix: "use at most 63 letters, digits, hyphens, dots and underscores, with a letter or digit at each end",
    }),
    { propertyNames: qualifiedName, description },
  );

const anyObject = record(Type.Unknown());

export const podFields = {
  resources: Optional(
    object(
      { requests: Optional(amounts), limits: Optional(amounts) },
      { description: "Of the mongod container. The WiredTiger cache follows the memory limit." },
    ),
  ),
  tolerations: Optional(
    Type.Array(
      object({
        key: Optional(Type.String()),
        operator: Optional(choice(["Equal", "Exists"])),
        value: Optional(Type.String()),
        effect: Optional(choice(["NoSchedule", "PreferNoSchedule", "NoExecute"])),
        tolerationSeconds: Optional(Type.Integer()),
      }),
      { description: "Of the members and of the Jobs that make their directories." },
    ),
  ),
  affinity: Optional(
    object(
      { nodeAffinity: Optional(anyObject), podAffinity: Optional(anyObject), podAntiAffinity: Optional(anyObject) },
      { description: "As in a pod." },
    ),
  ),
  labels: Optional(labels("For the pods and the objects in the namespace.")),
  annotations: Optional(record(Type.String(), { propertyNames: qualifiedName, description: "For the pods." })),
  imagePullSecrets: Optional(Type.Array(dnsName(), { description: "Names of Secrets." })),
  priorityClassName: Optional(dnsName("As in a pod.")),
  runAsUser: Optional(
    Type.Integer({
      minimum: 1,
      default: 999,
      description: "The user and group id of mongod, and the owner of its data.",
    }),
  ),
};
