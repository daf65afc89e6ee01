import type * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../clients/connection";
import { needsTls } from "../../schema/checkLockout";
import type { Group } from "../../schema/groups";
import { layoutOf, mechanismsOf } from "../../schema/mongod/dataOptions";
import { isUnchecked, optionsByName } from "../../schema/mongod/options";
import { ScratchPod, type ScratchPodInputs } from "../providers/scratchPod/resource";
import type { Scope } from "../scope";

interface Change {
  readonly connection: KubernetesConnection;
  readonly pod: k8s.types.input.core.v1.PodTemplateSpec;
  /** The digest of `pod`. */
  readonly template: string;
  /** Keys that were left out of the spec, because a preview does not know them yet. */
  readonly unknownKeys: readonly string[];
}

/** `scope` must follow whatever the pod mounts, and the StatefulSet must follow the result. */
export function declareScratchPod(
  scope: Scope,
  { member, statefulSet, spec, pods }: Group,
  { connection, pod, template, unknownKeys }: Change,
): pulumi.Resource {
  const mechanisms = mechanismsOf(spec.mongod);
  const areOptionsKnown = !unknownKeys.some((key) => key === "mongod" || key === "uncheckedMongodOptions");
  return scope.declare(
    ScratchPod,
    scope.suffixOf(member),
    {
      connection,
      statefulSet,
      hosts: pods.map(({ host }) => host),
      template,
      // The template holds plain values, in the form of the Kubernetes API.
      pod: pod as ScratchPodInputs["pod"],
      layout: areOptionsKnown ? layoutOf(spec.mongod) : undefined,
      mechanisms: mechanisms && !isUnchecked(mechanisms.option, spec) ? mechanisms : undefined,
      tlsOptions: [...optionsByName(spec.mongod)]
        .filter(([name, value]) => needsTls(name, value) && !isUnchecked(name, spec))
        .map(([name]) => name),
    },
    scope.removable,
  );
}
