import { Optional, type Static, type TObject, type TProperties, Type } from "@sinclair/typebox";
import { choice, dnsLabel, dnsName, either, object, quantity, record, text } from "./fields";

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

export const resources = (description?: string) =>
  object({ requests: Optional(amounts), limits: Optional(amounts) }, { description });

const variableName = {
  pattern: "^[A-Za-z_][\\w.-]*$",
  fix: "use letters, digits and underscores, with no digit first",
};

/** Takes other keys too, which the API server judges. */
function openObject<Properties extends TProperties>(properties: Properties) {
  return Type.Unsafe<Static<TObject<Properties>> & Record<string, unknown>>(
    object(properties, { additionalProperties: true }),
  );
}

const volume = openObject({
  name: dnsLabel("For `extraVolumeMounts` and sidecars. Its source goes beside it, as in a pod."),
});

const volumeMount = object({
  name: text(),
  mountPath: Type.String({ pattern: "^/", fix: "write an absolute path" }),
  readOnly: Optional(Type.Boolean()),
  recursiveReadOnly: Optional(choice(["Disabled", "IfPossible", "Enabled"])),
  subPath: Optional(text()),
  subPathExpr: Optional(text()),
  mountPropagation: Optional(choice(["None", "HostToContainer", "Bidirectional"])),
});

const sidecar = openObject({
  name: dnsLabel("Every other key of a container is taken too."),
  image: text(),
  command: Optional(Type.Array(Type.String())),
  args: Optional(Type.Array(Type.String())),
  env: Optional(Type.Array(object({ name: text(), value: Optional(Type.String()), valueFrom: Optional(anyObject) }))),
  ports: Optional(
    Type.Array(openObject({ containerPort: Type.Integer({ minimum: 1, maximum: 65535 }), name: Optional(text()) })),
  ),
  resources: Optional(resources()),
  volumeMounts: Optional(Type.Array(volumeMount)),
});

const tolerations = (description: string) =>
  Type.Array(
    object({
      key: Optional(Type.String()),
      operator: Optional(choice(["Equal", "Exists"])),
      value: Optional(Type.String()),
      effect: Optional(choice(["NoSchedule", "PreferNoSchedule", "NoExecute"])),
      tolerationSeconds: Optional(Type.Integer()),
    }),
    { description },
  );

const affinity = (description: string) =>
  object(
    { nodeAffinity: Optional(anyObject), podAffinity: Optional(anyObject), podAntiAffinity: Optional(anyObject) },
    { description },
  );

export const userId = Type.Integer({ minimum: 1, default: 999, description: "The owner of the directories." });

export const podFields = {
  resources: Optional(resources("For the mongod container. The WiredTiger cache follows the memory limit.")),
  env: Optional(
    record(Type.String(), { propertyNames: variableName, description: "Environment variables of mongod, by name." }),
  ),
  nodeSelector: Optional(labels("Labels that a member's node must have.")),
  extraVolumes: Optional(Type.Array(volume, { description: "Volumes, as in a pod." })),
  extraVolumeMounts: Optional(Type.Array(volumeMount, { description: "Where mongod sees `extraVolumes`." })),
  sidecars: Optional(Type.Array(sidecar, { description: "Containers that run beside mongod, as in a pod." })),
  tolerations: Optional(tolerations("For the members and the Jobs that make their directories.")),
  affinity: Optional(affinity("As in a pod.")),
  labels: Optional(labels("For the pods and the objects in the namespace.")),
  annotations: Optional(record(Type.String(), { propertyNames: qualifiedName, description: "For the pods." })),
  imagePullSecrets: Optional(Type.Array(dnsName(), { description: "Names of Secrets." })),
  priorityClassName: Optional(dnsName("As in a pod.")),
  runAsUser: Optional(
    either(userId, Type.Unsafe<"auto">({ type: "string", pattern: "^(auto|\\s*\\+?0*[1-9]\\d*\\s*)$" }), {
      fix: "write an id above 0, or auto",
      description:
        "The user and group id of mongod and its data; `auto` where the cluster assigns ids, as OpenShift does.",
    }),
  ),
};

/** What a member with a name may have of its own. */
export const memberPodFields = {
  resources: Optional(resources("For a member with a name. Each amount comes from the set's `resources` if absent.")),
  nodeSelector: Optional(labels("For a member with a name, in place of the set's.")),
  affinity: Optional(affinity("For a member with a name, in place of the set's.")),
  tolerations: Optional(tolerations("For a member with a name, in place of the set's.")),
};

export type ResourcesSpec = Static<ReturnType<typeof resources>>;
export type VolumeMountSpec = Static<typeof volumeMount>;
