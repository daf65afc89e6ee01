import * as pulumi from "@pulumi/pulumi";
import type { ClusterAccess } from "../connect/connection";
import { Inputs } from "./inputs";

/** The settings of the Kubernetes provider that the component's children use. A dynamic provider inherits none. */
export async function clusterAccessOf(component: pulumi.Resource): Promise<ClusterAccess> {
  // A provider's inputs are outputs of the same names, though its class does not declare them.
  const explicit = component.getProvider("kubernetes:apps/v1:StatefulSet") as Record<string, unknown> | undefined;
  const stack = new pulumi.Config("kubernetes");
  const settings = ["kubeconfig", "context", "cluster"].map((key) => [
    key,
    explicit ? explicit[key] : stack.getSecret(key),
  ]);
  return (await new Inputs().resolve(Object.fromEntries(settings))) as ClusterAccess;
}
