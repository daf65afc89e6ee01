// The user's parts of a member's pod, spelt as the API server stores them. It rewrites quantities and drops empty and
// false values, and Pulumi would show each such difference as a change in every preview.
import type * as k8s from "@pulumi/kubernetes";
import type { Kube } from "../../clients/kubernetes/api";
import type { SecretUse } from "../../observe/security/ownSecret";
import type { CoreSpec } from "../../schema/keys/core";
import type { ResourcesSpec, VolumeMountSpec } from "../../schema/keys/pod";
import { canonicalQuantity } from "../../shared/quantity";
import { isRecord, mapValues } from "../../shared/values";

export function unlessEmpty<Value extends object>(value: Value | undefined): Value | undefined {
  return Object.values(value ?? {}).some((child) => child !== undefined) ? value : undefined;
}

export function resourcesOf(
  resources: ResourcesSpec | undefined,
): k8s.types.input.core.v1.ResourceRequirements | undefined {
  const canonical = (amounts: Record<string, string> = {}): Record<string, string> | undefined =>
    unlessEmpty(mapValues(amounts, canonicalQuantity));
  return resources && { requests: canonical(resources.requests), limits: canonical(resources.limits) };
}

/** By name, so that the order in which they were written restarts no member. */
export function envOf({ env = {} }: CoreSpec): k8s.types.input.core.v1.EnvVar[] {
  return (
    Object.entries(env)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      // The kubelet would expand $(NAME), and read $$ as $.
      .map(([name, value]) => ({ name, value: value.replace(/\$(?=[$(])/g, () => "$$") || undefined }))
  );
}

/** Tells kernelCheck.sh the user's GLIBC_TUNABLES from the image's, which look the same to it. */
export function kernelCheckEnv({ env }: Pick<CoreSpec, "env">): { name: string; value: string }[] {
  return env?.GLIBC_TUNABLES === undefined ? [] : [{ name: "KEEP_GLIBC_TUNABLES", value: "true" }];
}

export function mountsOf(mounts: readonly VolumeMountSpec[] = []): k8s.types.input.core.v1.VolumeMount[] {
  return mounts.map((mount) => ({ ...mount, readOnly: mount.readOnly || undefined }));
}

export function volumesOf({ extraVolumes = [] }: CoreSpec): k8s.types.input.core.v1.Volume[] {
  return extraVolumes.map(({ name, ...sources }) => ({ name, ...mapValues<unknown, unknown>(sources, sourceOf) }));
}

function sourceOf(source: unknown): unknown {
  if (!isRecord(source)) return source;
  const { sizeLimit } = source;
  const isQuantity = typeof sizeLimit === "string" || typeof sizeLimit === "number";
  return { ...source, sizeLimit: isQuantity ? canonicalQuantity(String(sizeLimit)) : sizeLimit };
}

/** Those without which the pod would not start. The API server judges the shape of these parts only later. */
export function secretsOf({ extraVolumes = [], sidecars = [] }: CoreSpec): SecretUse[] {
  const uses = [
    ...(extraVolumes as Kube.V1Volume[]).map(({ secret }, position) => ({
      keys: ["extraVolumes", position],
      reference: secret && { ...secret, name: secret.secretName },
      entries: Array.isArray(secret?.items) ? secret.items.map(({ key }) => key) : [],
    })),
    ...(sidecars as Kube.V1Container[]).flatMap(({ env = [] }, position) =>
      env.map(({ valueFrom: { secretKeyRef: reference } = {} }) => ({
        keys: ["sidecars", position, "env"],
        reference,
        entries: reference?.key ? [reference.key] : [],
      })),
    ),
  ];
  return uses.flatMap(({ reference, ...use }) =>
    reference?.name && !reference.optional ? { ...use, name: reference.name } : [],
  );
}

export function sidecarsOf({ sidecars = [] }: CoreSpec): k8s.types.input.core.v1.Container[] {
  return sidecars.map((sidecar) => ({
    ...sidecar,
    env: unlessEmpty(sidecar.env?.map((variable) => ({ ...variable, value: variable.value || undefined }))),
    resources: resourcesOf(sidecar.resources),
    volumeMounts: unlessEmpty(mountsOf(sidecar.volumeMounts)),
  }));
}
