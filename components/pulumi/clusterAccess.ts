import * as pulumi from "@pulumi/pulumi";
import type { ClusterAccess } from "../clients/connection";
import { resolveOptional } from "./inputs";

/** Undefined where the component's children use the default provider. */
export function explicitProviderOf(component: pulumi.Resource): pulumi.ProviderResource | undefined {
  return component.getProvider("kubernetes:apps/v1:StatefulSet");
}

/** A setting of the Kubernetes provider that the component's children use. */
export async function providerSetting(component: pulumi.Resource, key: string): Promise<string | undefined> {
  // A provider's inputs are outputs of the same names, though its class does not declare them.
  const explicit = explicitProviderOf(component) as Record<string, unknown> | undefined;
  const setting = explicit ? explicit[key] : new pulumi.Config("kubernetes").getSecret(key);
  const value = (await resolveOptional(setting)) ?? undefined;
  // The Kubernetes provider also takes a kubeconfig as an object, which is how eks.Cluster gives it.
  return value === undefined || typeof value === "string" ? value : JSON.stringify(value);
}

/** The settings that choose the cluster. A dynamic provider inherits none of them. */
export async function clusterAccessOf(component: pulumi.Resource): Promise<ClusterAccess> {
  return {
    kubeconfig: await providerSetting(component, "kubeconfig"),
    context: await providerSetting(component, "context"),
    cluster: await providerSetting(component, "cluster"),
  };
}
