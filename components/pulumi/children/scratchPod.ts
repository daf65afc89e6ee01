import type * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../clients/connection";
import { needsTls } from "../../schema/checkLockout";
import type { Group } from "../../schema/groups";
import type { CoreSpec } from "../../schema/keys/core";
import { layoutOf, mechanismsOf } from "../../schema/mongod/dataOptions";
import { isUnchecked, optionsByName } from "../../schema/mongod/options";
import { ScratchPod, type TemplateChange } from "../providers/scratchPod/resource";
import type { Scope } from "../scope";

export interface GroupTemplate {
  readonly group: Group;
  readonly pod: k8s.types.input.core.v1.PodTemplateSpec;
  /** The digest of `pod`. */
  readonly template: string;
}

interface Options {
  readonly connection: KubernetesConnection;
  /** Keys that were left out of the spec, because a preview does not know them yet. */
  readonly unknownKeys: readonly string[];
}

/** `scope` must follow whatever the pods mount, and the StatefulSets must follow the result. */
export function declareScratchPod(
  scope: Scope,
  spec: CoreSpec,
  templates: readonly GroupTemplate[],
  { connection, unknownKeys }: Options,
): pulumi.Resource {
  const mechanisms = mechanismsOf(spec.mongod);
  const areOptionsKnown = !unknownKeys.some((key) => key === "mongod" || key === "uncheckedMongodOptions");
  return scope.declare(
    ScratchPod,
    "",
    {
      connection,
      changes: templates.map(({ group, pod, template }) => ({
        statefulSet: group.statefulSet,
        hosts: group.pods.map(({ host }) => host),
        template,
        // The template holds plain values, in the form of the Kubernetes API.
        pod: pod as TemplateChange["pod"],
      })),
      layout: areOptionsKnown ? layoutOf(spec.mongod) : undefined,
      mechanisms: mechanisms && !isUnchecked(mechanisms.option, spec) ? mechanisms : undefined,
      tlsOptions: [...optionsByName(spec.mongod)]
        .filter(([name, value]) => needsTls(name, value) && !isUnchecked(name, spec))
        .map(([name]) => name),
    },
    scope.removable,
  );
}
