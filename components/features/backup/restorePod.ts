// The pod of a restore: the agent, and a mongod that is made like a member's, so that it opens the same files.
import { type Kube, type KubernetesApi, namespaced } from "../../clients/kubernetes/api";
import { readScript } from "../../clients/kubernetes/script";
import { type PodTemplate, companionLabels } from "../../pulumi/pod/companion";
import { CONTAINER, DATA_VOLUME, type SetName, shortName, statefulSetOfPod } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { pbmContainer } from "./formats";
import { type Kit, type Mount, type Order, ROLE, type Surroundings, agentPod } from "./pods";
import { PLACES } from "./task";

/** The template of a member's StatefulSet. Unlike the pod itself, it holds nothing that the cluster has added. */
export interface Model extends Surroundings {
  readonly mongod: Kube.V1Container;
  readonly volumes: readonly Kube.V1Volume[];
}

/** With `reachesMembers`, the pod has the role that the NetworkPolicy admits. */
export async function readModel(
  api: KubernetesApi,
  set: SetName,
  host: string,
  reachesMembers = false,
): Promise<Model> {
  const name = statefulSetOfPod(shortName(host));
  const statefulSet = await api.get<Kube.V1StatefulSet>(namespaced(set.namespace, "statefulsets", name));
  const { metadata, spec } = statefulSet?.spec?.template ?? {};
  const mongod = spec?.containers.find((container) => container.name === CONTAINER);
  if (spec === undefined || mongod === undefined)
    throw new Refusal(`the StatefulSet ${name} is missing; run pulumi up`);
  // With the members' own labels, their Service and their disruption budget would take this pod for one of them.
  const usersOwn = (entries: Record<string, string> = {}): Record<string, string> =>
    Object.fromEntries(
      Object.entries(entries).filter(([key]) => !/^mongodb-replica-set\/|^app\.kubernetes\.io\/instance$/.test(key)),
    );
  const { serviceAccountName, securityContext, tolerations, nodeSelector, imagePullSecrets, volumes = [] } = spec;
  return {
    metadata: {
      labels: {
        ...usersOwn(metadata?.labels),
        ...companionLabels(set.name, reachesMembers ? ROLE : `${ROLE}-restore`),
      },
      annotations: usersOwn(metadata?.annotations),
    },
    spec: {
      ...{ serviceAccountName, securityContext, tolerations, nodeSelector, imagePullSecrets },
      ...{ automountServiceAccountToken: false, enableServiceLinks: false, containers: [] },
    },
    env: mongod.env ?? [],
    limits: mongod.resources?.limits,
    mongod,
    volumes,
  };
}

/** Its mongod listens on the pod's loopback alone, and holds no key of the set. */
export function restorePod(
  kit: Kit,
  model: Model,
  order: Order<"restore">,
  data: Omit<Kube.V1Volume, "name">,
  resources: Kube.V1ResourceRequirements,
): PodTemplate {
  // The files may need a key from one of the user's volumes. Those that hold data stay the member's own.
  const mounts = (model.mongod.volumeMounts ?? []).filter(
    ({ name, mountPath }) =>
      mountPath !== PLACES.runtime &&
      !model.volumes.some((volume) => volume.name === name && (volume.persistentVolumeClaim ?? volume.hostPath)),
  );
  const volumes = model.volumes.filter(({ name }) => mounts.some((mount) => mount.name === name));
  const shared: Mount[] = [
    [PLACES.data, { name: DATA_VOLUME, ...data }],
    ...mounts
      .filter(({ mountPath }) => PLACES.mongodConfig === `${mountPath}/mongod.conf`)
      .flatMap(({ mountPath, name }) =>
        volumes.filter((each) => each.name === name).map((each): Mount => [mountPath, each]),
      ),
  ];
  const { metadata, spec } = agentPod(kit, model, order, shared);
  const { name, image, env, securityContext } = model.mongod;
  const mongod: Kube.V1Container = {
    ...{ name, image, env, securityContext, resources },
    command: ["bash", "-c", readScript(__dirname, "agent/mongodRunner.sh"), "mongod", PLACES.work],
    volumeMounts: [...mounts, { name: "work", mountPath: PLACES.work }],
  };
  const needsPbm = order.point.backup.format === "pbm";
  return {
    metadata,
    spec: {
      ...spec,
      containers: spec.containers.flatMap((agent) => [
        agent,
        mongod,
        ...(needsPbm ? [pbmContainer(kit.images.pbm, agent)] : []),
      ]),
      volumes: [
        ...(spec.volumes ?? []),
        ...volumes.filter(({ name }) => !shared.some(([, each]) => each.name === name)),
      ],
    },
  };
}
