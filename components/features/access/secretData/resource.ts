import * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";

export interface SecretDataInputs {
  readonly connection: KubernetesConnection;
  readonly metadata: { readonly name: string; readonly namespace: string; readonly labels: Record<string, string> };
  readonly stringData: Readonly<Record<string, string>>;
  /** What the Kubernetes provider last saw in the Secret, in base64. */
  readonly recordedData?: Readonly<Record<string, string>>;
}

/** Keeps the data of a Secret as declared, in place. The Kubernetes provider makes and deletes the Secret itself. */
export class SecretData extends DynamicResource {
  constructor(name: string, args: Args<SecretDataInputs>, opts?: pulumi.CustomResourceOptions) {
    const props = {
      ...args,
      stringData: pulumi.secret(args.stringData),
      recordedData: pulumi.secret(args.recordedData),
    };
    super("SecretData", name, props, pulumi.mergeOptions(opts, { additionalSecretOutputs: ["stringData"] }));
  }
}
