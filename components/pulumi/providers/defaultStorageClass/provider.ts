import { KubernetesApi, hasStatus } from "../../../clients/kubernetes/api";
import { statefulSetName } from "../../../shared/names";
import type { ProviderFactory } from "../run";
import { classInUse, defaultClass } from "./lookup";
import type { DefaultStorageClassInputs } from "./resource";

export const createProvider: ProviderFactory = (run) => ({
  diff: () => Promise.resolve({ changes: false }),

  async create({ connection: { kubernetes: set }, member }: DefaultStorageClassInputs) {
    const api = new KubernetesApi(set);
    const className =
      (await classInUse(api, { ...set, name: statefulSetName(set.name, member) })) ??
      (await defaultClass(api).catch((error: unknown) => {
        if (!hasStatus(error, 403)) throw error;
        run.warn(
          `storage: each claim of ${set.name} will get the class that is the default at the time: ${error.message}`,
        );
        return undefined;
      }));
    return { id: set.name, outs: { className: className ?? "" } };
  },
});
