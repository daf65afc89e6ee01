import * as pulumi from "@pulumi/pulumi";
import type { ClusterAccess } from "../connect/connection";
import { resolveOptional } from "./inputs";

/** The settings of the Kubernetes provider that the component's children use. A dynamic provider inherits none. */
export async function clusterAccessOf(component: pulumi.Resource): Promise<ClusterAccess> {
  // A provider's inputs are outputs of the same names, though its class does not declare them.
  const explicit = component.getProvider("kubernetes:apps/v1:StatefulSet") as Record<string, unknown> | undefined;
  const stack = new pulumi.Config("kubernetes");
  const setting = async (key: keyof ClusterAccess): Promise<string | undefined> => {
    const value = (await resolveOptional(explicit ? explicit[key] : stack.getSecret(key))) ?? undefined;
    // The Kubernetes provider also takes a kubeconfig as an object, which is how eks.Cluster gives it.
    return value === undefined || typeof value === "string" ? value : JSON.stringify(value);
  };
  return {
    kubeconfig: await setting("kubeconfig"),
    context: await setting("context"),
    cluster: await setting("cluster"),
  };
}
