// The engine starts a default provider when the first resource needs it, and each start takes most of a second. Left
// alone, the program's own loading, the dynamic provider and the Kubernetes provider would wait for each other in turn.
import { setTimeout as sleep } from "node:timers/promises";
import { getVersion } from "@pulumi/kubernetes/utilities";
import * as pulumi from "@pulumi/pulumi";

/** Long enough for the requests to leave, before loading modules blocks the event loop. */
const SEND_MS = 20;

/** A call of a function starts its provider too. No provider has this function, so the answer is always an error. */
function start(plugin: string, version?: string): void {
  pulumi.runtime.invoke(`${plugin}:index:start`, {}, { version, async: true }).catch(() => undefined);
}

export async function startProviders(component: pulumi.Resource): Promise<void> {
  start("pulumi-nodejs");
  // An update would store this provider's new settings, even where our checks then refuse them.
  const usesDefault = component.getProvider("kubernetes:apps/v1:StatefulSet") === undefined;
  if (usesDefault && pulumi.runtime.isDryRun()) start("kubernetes", getVersion());
  await sleep(SEND_MS);
}
