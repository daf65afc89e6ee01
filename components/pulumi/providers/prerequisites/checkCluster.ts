// What can never succeed on this cluster. Only what an update changes is checked, so a node that has died blocks nothing.
import { type Kube, type KubernetesApi, hasStatus } from "../../../clients/kubernetes/api";
import { NODES } from "../../../clients/kubernetes/paths";
import { HOSTNAME_LABEL, ordinalOfPod } from "../../../shared/names";
import { type Finding, type Problem, describeProblem, keyPath, problemsOf } from "../../../shared/problem";
import { suggestion } from "../../../shared/suggestion";
import { hasUnknown } from "../../../shared/values";
import type { Check } from "./check";
import { checkDataFits } from "./checkMembers";
import { NEEDS_CHECKS } from "./checkNeeds";
import { checkStorageClass } from "./checkStorageClass";
import type { PrerequisitesInputs } from "./resource";
import { podsOnNewVolumes } from "./statefulSets";

export async function checkCluster(
  api: KubernetesApi,
  news: PrerequisitesInputs,
  olds: PrerequisitesInputs | undefined,
  warn: (message: string) => void,
): Promise<Problem[]> {
  const run = (check: Check): Promise<Finding[]> =>
    check(api, news, olds, warn).catch((error: unknown) => {
      // These checks only make a failure early; they ask for no rights of their own.
      if (hasStatus(error, 403)) return [];
      throw error;
    });
  return problemsOf(
    (
      await Promise.all([checkNodes, checkStorageClass, checkHostMounts, checkDataFits, ...NEEDS_CHECKS].map(run))
    ).flat(),
  );
}

/** For a preview: what the same update may still make, a class or an app's namespace, is a warning and no refusal. */
export function certainProblems(
  problems: readonly Problem[],
  { otherNamespaces = [] }: PrerequisitesInputs,
  warn: (message: string) => void,
): Problem[] {
  const mendable = otherNamespaces.map(({ keys }) => keyPath(...keys));
  const mayPass = ({ path }: Problem): boolean => path.endsWith("storage.storageClassName") || mendable.includes(path);
  for (const problem of problems.filter(mayPass))
    warn(`the update will stop, unless it mends this first: ${describeProblem(problem)}`);
  return problems.filter((problem) => !mayPass(problem));
}

const checkNodes: Check = async (api, news, olds) => {
  const pods = podsOnNewVolumes(news, olds);
  if (pods.length === 0) return [];
  const names = (await api.list<Kube.V1Node>(NODES)).flatMap(
    ({ metadata }) => metadata?.labels?.[HOSTNAME_LABEL] ?? [],
  );
  return pods.map(({ node, member, pod }): Finding => {
    if (hasUnknown(node)) return false;
    const keys = ["members", member ?? ordinalOfPod(pod), "node"];
    if (node === undefined) {
      return (
        names.length > 1 && [
          keys,
          `with hostPath on ${names.length} nodes, a pod could start away from its data`,
          "name its node",
        ]
      );
    }
    const fix =
      `${suggestion(node, names) ?? ""} the cluster has ${names.slice(0, 10).join(", ")}${names.length > 10 ? ", ..." : ""}`.trim();
    return !names.includes(node) && [keys, `no node has the hostname label ${node}`, fix];
  });
};

const checkHostMounts: Check = async (api, news, olds) => {
  const {
    immutable,
    workload: { jobNamespace },
  } = news;
  const isAsBefore = jobNamespace === olds?.workload.jobNamespace && podsOnNewVolumes(news, olds).length === 0;
  if (jobNamespace === undefined || isAsBefore || hasUnknown(jobNamespace)) return [];
  const namespace = await api.get<Kube.V1Namespace>(`/api/v1/namespaces/${jobNamespace}`);
  const level = namespace?.metadata?.labels?.["pod-security.kubernetes.io/enforce"] ?? "privileged";
  const fix = "set jobNamespace to a namespace that admits host mounts, or createWith to ssh, local or none";
  return [
    namespace === undefined &&
      jobNamespace !== immutable.namespace && [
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
