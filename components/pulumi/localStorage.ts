import * as pulumi from "@pulumi/pulumi";
import type { LocalStorageSpec } from "../schema/keys/core";
import { podName, storageClassName, volumeName } from "../shared/names";
import { UNKNOWN } from "../shared/values";
import { AsyncComponent } from "./asyncComponent";
import { clusterAccessOf } from "./clusterAccess";
import { withConfigSecrets } from "./configSecrets";
import { Inputs } from "./inputs";
import { KnownDirectories } from "./providers/knownDirectories/resource";
import type { Args } from "./providers/stub";
import { Scope } from "./scope";

export type LocalStorageArgs = Args<LocalStorageSpec>;

/**
 * Local volumes for a StatefulSet of your own, called `name`, whose claim template is called `data`: a class with
 * no provisioner, and for each of `nodes` a directory and a retained volume.
 */
export class LocalStorage extends AsyncComponent {
  readonly storageClassName: pulumi.Output<string>;
  readonly volumeNames: pulumi.Output<string[]>;

  constructor(name: string, args: LocalStorageArgs, opts?: pulumi.ComponentResourceOptions) {
    super("mongodb-replica-set:index:LocalStorage", name, {}, opts);
    const outputs = pulumi.output(this.declaring(this.declare(name, args, opts?.retainOnDelete)));
    this.storageClassName = outputs.storageClassName;
    this.volumeNames = outputs.volumeNames;
    this.registerOutputs({ storageClassName: this.storageClassName, volumeNames: this.volumeNames });
  }

  private async declare(
    name: string,
    args: LocalStorageArgs,
    isRetained?: boolean,
  ): Promise<{ storageClassName: pulumi.Input<string>; volumeNames: string[] }> {
    // Loading the package must stay quick: see startProviders.ts.
    const { localStorageSchema } = await import("../schema/keys/core.js");
    const { checkShape } = await import("../schema/shape.js");
    const { directoryGroupOf } = await import("./children/directories.js");
    const { declareStorageClass, declareVolumes, placesOf } = await import("./children/volumes.js");
    const inputs = new Inputs();
    const {
      value: spec,
      problems,
      unknownKeys,
    } = checkShape(localStorageSchema, await inputs.resolve(withConfigSecrets(args)));
    inputs.refuse(this, name, problems);
    if (unknownKeys.length > 0) return inputs.restore({ storageClassName: UNKNOWN, volumeNames: [UNKNOWN] });

    const scope = new Scope({ component: this, isRetained }, name, spec, inputs, this.withoutAncestors(inputs.sources));
    const connection = { kubernetes: { name: spec.name, namespace: spec.namespace, ...(await clusterAccessOf(this)) } };
    const storageClass = declareStorageClass(scope);
    const own = { ...spec, kind: "local", image: spec.image ?? "docker.io/library/busybox:stable" } as const;
    const group = directoryGroupOf(scope, own, placesOf(scope, own));
    const history = group && scope.declare(KnownDirectories, "", { connection, ...group }, scope.removable);
    const volumes = declareVolumes(scope, own, history?.known);
    scope.declareDeletionGuard();
    return {
      // Whatever uses the class then waits for the volumes, and is deleted before them.
      storageClassName: pulumi
        .all([storageClass, ...volumes].map(({ urn }) => urn))
        .apply(() => inputs.restore(storageClassName(spec))),
      volumeNames: inputs.restore(
        spec.nodes.map((node, ordinal) => volumeName(spec.namespace, podName(spec.name, ordinal), node)),
      ),
    };
  }
}
