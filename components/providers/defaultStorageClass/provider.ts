import type { dynamic } from "@pulumi/pulumi";
import { KubernetesApi, KubernetesError } from "../../connect/kubernetesApi";
import { warn } from "../lifecycle";
import { classInUse, defaultClass } from "./lookup";
import type { DefaultStorageClassInputs } from "./resource";

export const provider: dynamic.ResourceProvider = {
  diff: () => Promise.resolve({ changes: false }),

  async create({ connection: { kubernetes: set } }: DefaultStorageClassInputs) {
    const api = new KubernetesApi(set);
    const className =
      (await classInUse(api, set)) ??
      (await defaultClass(api).catch((error: unknown) => {
        if (!(error instanceof KubernetesError) || error.status !== 403) throw error;
        warn(`storage: each claim of ${set.name} will get the class that is the default at the time: ${error.message}`);
        return undefined;
      }));
    return { id: set.name, outs: { className: className ?? "" } };
  },
};
