// What can never succeed on this cluster. Only what an update changes is checked, so a node that has died blocks nothing.
import { type Kube, type KubernetesApi, KubernetesError } from "../../connect/kubernetesApi";
import { readRuntime } from "../../connect/runtimeSecret";
import { NODES } from "../../converge/workload/paths";
import { HOSTNAME_LABEL, OWNER_ANNOTATION } from "../../spec/names";
import { type Finding, type Problem, problemsOf } from "../../spec/problem";
import { parseQuantity } from "../../spec/quantity";
import { suggestion } from "../../spec/suggestion";
import { hasUnknown } from "../../spec/values";
import type { GroundworkInputs } from "./resource";

type Check = (api: KubernetesApi, news: GroundworkInputs, olds: GroundworkInputs | undefined) => Promise<Finding[]>;

export async function checkCluster(
  api: KubernetesApi,
  news: GroundworkInputs,
  olds: GroundworkInputs | undefined,
): Promise<Problem[]> {
  const run = (check: Check): Promise<Finding[]> =>
    check(api, news, olds).catch((error: unknown) => {
      // These checks only make a failure early; they ask for no rights of their own.
      if (error instanceof KubernetesError && error.status === 403) return [];
      throw error;
    });
  return problemsOf((await Promise.all([checkNodes, checkStorageClass, checkHostMounts, checkOwner].map(run))).flat());
}

const checkNodes: Check = async (api, { workload, storageClassName }, olds) => {
  const isNew = (position: number): boolean =>
    workload.pods[position]?.volume !== olds?.workload.pods[position]?.volume;
  if (storageClassName !== undefined || !workload.pods.some((_, position) => isNew(position))) return [];
  const names = (await api.list<Kube.V1Node>(NODES)).flatMap(
    ({ metadata }) => metadata?.labels?.[HOSTNAME_LABEL] ?? [],
  );
  return workload.pods.map(({ node }, position): Finding => {
    if (!isNew(position) || hasUnknown(node)) return false;
    if (node === undefined) {
      return (
        names.length > 1 && [
          ["members", position, "node"],
          `with hostPath on ${names.length} nodes, a pod could start away from its data`,
          "name its node",
        ]
      );
    }
    const fix =
      `${suggestion(node, names) ?? ""} the cluster has ${names.slice(0, 10).join(", ")}${names.length > 10 ? ", ..." : ""}`.trim();
    return !names.includes(node) && [["members", position, "node"], `no node has the hostname label ${node}`, fix];
  });
};

const checkStorageClass: Check = async (api, { storageClassName: name, footing }, olds) => {
  const grows = parseQuantity(footing.size) > parseQuantity(olds?.footing.size ?? "");
  if (name === undefined || hasUnknown(name) || (olds !== undefined && !grows)) return [];
  const storageClass = await api.get<Kube.V1StorageClass>(`/apis/storage.k8s.io/v1/storageclasses/${name}`);
  return [
    storageClass === undefined && [
      ["storage", "storageClassName"],
      `the cluster has no StorageClass ${name}`,
      "see `kubectl get storageclasses`",
    ],
    storageClass !== undefined &&
      grows &&
      !storageClass.allowVolumeExpansion && [
        ["storage", "size"],
        `StorageClass ${name} cannot grow a volume`,
        "set its allowVolumeExpansion, or keep the size",
      ],
  ];
};

const checkHostMounts: Check = async (api, { workload: { jobNamespace, pods }, footing }, olds) => {
  const isAsBefore =
    jobNamespace === olds?.workload.jobNamespace &&
    pods.every(({ volume }, position) => volume === olds?.workload.pods[position]?.volume);
  if (jobNamespace === undefined || isAsBefore || hasUnknown(jobNamespace)) return [];
  const namespace = await api.get<Kube.V1Namespace>(`/api/v1/namespaces/${jobNamespace}`);
  const level = namespace?.metadata?.labels?.["pod-security.kubernetes.io/enforce"] ?? "privileged";
  const fix = "set jobNamespace to a namespace that admits host mounts, or createWith to ssh, local or none";
  return [
    namespace === undefined &&
      jobNamespace !== footing.namespace && [
        ["storage", "directories"],
        `namespace ${jobNamespace} does not exist`,
        fix,
      ],
    level !== "privileged" && [
      ["storage", "directories"],
      `namespace ${jobNamespace} enforces the ${level} standard, which forbids the Job that makes a directory`,
      fix,
    ],
  ];
};

const checkOwner: Check = async (api, { footing, owner }, olds) => {
  if (olds !== undefined) return [];
  const other = (await readRuntime(api, footing))?.secret.metadata?.annotations?.[OWNER_ANNOTATION] ?? owner;
  return [
    other !== owner && [
      ["name"],
      `${footing.namespace} already has a set of this name, which belongs to ${other}`,
      "choose another name or namespace",
    ],
  ];
};
