// What the pod's options and the features need of the cluster.
import { type Kube, hasStatus, namespaced, unlessForbidden } from "../../../clients/kubernetes/api";
import { NODES } from "../../../clients/kubernetes/paths";
import { listPods } from "../../../observe/kubernetes/memberPods";
import { isReady } from "../../../observe/kubernetes/podState";
import { readMaterial } from "../../../observe/security/material";
import { BadSecret, readOwnSecret } from "../../../observe/security/ownSecret";
import { USER_CHANGE, isClass } from "../../../schema/checkTransition";
import { HOSTNAME_LABEL } from "../../../shared/names";
import { type Finding, Refusal, messageOf } from "../../../shared/problem";
import { PORT } from "../../../shared/setConfig";
import { hasUnknown, same } from "../../../shared/values";
import type { Check } from "./check";
import type { NodePortUse } from "./resource";
import { podsOnNewVolumes, statefulSetChanges } from "./statefulSets";

/** On an OpenShift namespace: the first id and the number of ids, as in 1000680000/10000. */
const ID_RANGE_ANNOTATION = "openshift.io/sa.scc.uid-range";

/** Only for members that a volume of ours pins. For any other member, an autoscaler may still add a node. */
const checkNodeSelector: Check = async (api, news, olds) => {
  const moved = podsOnNewVolumes(news, olds);
  const pinned = statefulSetChanges(news, olds).flatMap(({ next: { nodeSelector, pods }, old }) => {
    if (nodeSelector === undefined || hasUnknown([nodeSelector, pods])) return [];
    const isNewSelector = !same(nodeSelector, old?.nodeSelector);
    return pods
      .filter((place) => place.volume !== undefined && (isNewSelector || moved.includes(place)))
      .map((place) => ({ ...place, nodeSelector }));
  });
  if (pinned.length === 0) return [];
  const nodes = (await api.list<Kube.V1Node>(NODES)).map(({ metadata }) => metadata?.labels ?? {});
  return pinned.map(({ pod, node, nodeSelector }): Finding => {
    // hostPath needs no node on a cluster that has only one.
    const labels =
      node === undefined && nodes.length === 1 ? nodes[0] : nodes.find((has) => has[HOSTNAME_LABEL] === node);
    const lacking = Object.entries(nodeSelector).filter(([key, value]) => labels?.[key] !== value);
    return (
      labels !== undefined &&
      lacking.length > 0 && [
        ["nodeSelector"],
        `${pod} is pinned to ${labels[HOSTNAME_LABEL]}, which lacks ${lacking.map((label) => label.join("=")).join(", ")}`,
        "label the node, or change the selector",
      ]
    );
  });
};

const checkOtherNamespaces: Check = (api, { otherNamespaces = [], immutable }, olds) => {
  const settled = [immutable.namespace, ...(olds?.otherNamespaces ?? []).map(({ namespace }) => namespace)];
  const findings = otherNamespaces.map(
    async ({ keys, namespace }): Promise<Finding> =>
      !settled.includes(namespace) &&
      !hasUnknown(namespace) &&
      (await api.get(`/api/v1/namespaces/${namespace}`)) === undefined && [
        keys,
        `namespace ${namespace} does not exist`,
        "create it first",
      ],
  );
  return Promise.all(findings);
};

const checkCustomKinds: Check = (api, { customKinds = [] }, olds) => {
  const added = customKinds.filter((use) => !olds?.customKinds?.some((old) => same(old, use)));
  const findings = added.map(async ({ keys, apiVersion, kinds, fix }): Promise<Finding> => {
    const { resources = [] } = (await api.get<Kube.V1APIResourceList>(`/apis/${apiVersion}`)) ?? {};
    const missing = kinds.filter((kind) => !resources.some((resource) => resource.kind === kind));
    return missing.length > 0 && [keys, `the cluster has no CRD for ${missing.join(" and ")} of ${apiVersion}`, fix];
  });
  return Promise.all(findings);
};

/** A dry run needs no right beyond the namespace, but asks one API server's memory, so Services are listed too. */
const checkNodePorts: Check = async (api, { nodePorts = [], immutable, workload }, olds) => {
  const added = nodePorts.filter((use) => !hasUnknown(use) && !olds?.nodePorts?.some((old) => same(old, use)));
  if (added.length === 0) return [];
  // Ports are allocated across the cluster, so any namespace will do until the set's own exists.
  const namespace =
    (await api.get(`/api/v1/namespaces/${immutable.namespace}`)) === undefined ? "default" : immutable.namespace;
  const [keys, fix] = workload.partOf
    ? [["expose", "routerPorts"], "choose another port"]
    : [["members"], "choose another externalPort"];
  const check = async ({ port, service }: NodePortUse): Promise<Finding> => {
    const own = await api.get<Kube.V1Service>(namespaced(immutable.namespace, "services", service));
    if (own?.spec?.ports?.some(({ nodePort }) => nodePort === port)) return false;
    const trial = {
      metadata: { generateName: "trial-" },
      spec: { type: "NodePort", ports: [{ port: PORT, nodePort: port }] },
    };
    try {
      await api.request("POST", `${namespaced(namespace, "services")}?dryRun=All`, trial);
    } catch (error) {
      if (!hasStatus(error, 422)) throw error;
      return [
        keys,
        `${service} cannot have the node port ${port} (${error.message.replace(/^.*Invalid value: \d+: /s, "")})`,
        fix,
      ];
    }
    const holder = (await unlessForbidden(api.list<Kube.V1Service>("/api/v1/services")))?.find(({ spec }) =>
      spec?.ports?.some(({ nodePort }) => nodePort === port),
    )?.metadata;
    return (
      holder !== undefined && [
        keys,
        `${service} cannot have the node port ${port}, which ${holder.namespace}/${holder.name} holds`,
        fix,
      ]
    );
  };
  return Promise.all(added.map(check));
};

/**
 * A wrong id must be correctable after the cluster has rejected the pods for it. On a provisioner's volume the kubelet
 * gives any files to the new group, so only a member that is running stands in the way.
 */
const checkUserChange: Check = async (api, { immutable, workload }, olds) => {
  const changes =
    olds !== undefined && !hasUnknown(immutable.runAsUser) && immutable.runAsUser !== olds.immutable.runAsUser;
  // checkTransition refuses it where the set's own storage is local.
  if (!changes || !isClass(immutable.storage)) return [];
  if (workload.pods.some(({ volume }) => volume !== undefined)) return [USER_CHANGE];
  const pods = await listPods(api, immutable).catch((cause: unknown) => {
    throw new Refusal(`runAsUser: cannot tell whether a member runs as the old user: ${messageOf(cause)}`, { cause });
  });
  return [pods.some(isReady) && USER_CHANGE];
};

/** A warning, because the namespace's pods may have been granted a wider constraint. */
const checkIdRange: Check = async (api, { immutable: { namespace, runAsUser } }, olds, warn) => {
  if (typeof runAsUser !== "number" || runAsUser === olds?.immutable.runAsUser) return [];
  const { metadata } = (await api.get<Kube.V1Namespace>(`/api/v1/namespaces/${namespace}`)) ?? {};
  const [, first, count] = /^(\d+)\/(\d+)$/.exec(metadata?.annotations?.[ID_RANGE_ANNOTATION] ?? "") ?? [];
  if (runAsUser < Number(first) || runAsUser >= Number(first) + Number(count)) {
    warn(
      `runAsUser: OpenShift gives ${namespace} the ${count} ids from ${first}, and by default rejects a pod that asks for ${runAsUser}; set runAsUser to auto`,
    );
  }
  return [];
};

/** The key and the certificate are read by every update, so they are checked even where their names stay the same. */
const checkOwnSecrets: Check = (api, { immutable, workload, secrets = [] }, olds, warn) => {
  const { keyfile, tls, clusterDomain } = workload;
  const hostnames = hasUnknown(workload.hostnames) ? [] : workload.hostnames;
  const reads = [
    ...[{ keyfile }, { keyfile: {}, tls }]
      .filter((own) => !hasUnknown(own))
      .map((own) =>
        readMaterial(api, immutable, { ...own, hostnames, clusterDomain, backupMember: workload.backupMember }),
      ),
    ...secrets
      .filter((use) => !hasUnknown(use) && !olds?.secrets?.some((old) => same(old, use)))
      .map((use) => readOwnSecret(api, immutable, use)),
  ];
  const findingOf = (error: unknown): Finding => {
    if (hasStatus(error, 403)) return false;
    if (!(error instanceof BadSecret)) throw error;
    if (error.mayBeMended) warn(`the update will stop, unless it mends this first: ${error.message}`);
    return !error.mayBeMended && error.finding;
  };
  return Promise.all(reads.map((read) => read.then((): Finding => false, findingOf)));
};

export const NEEDS_CHECKS = [
  checkOwnSecrets,
  checkNodeSelector,
  checkOtherNamespaces,
  checkCustomKinds,
  checkNodePorts,
  checkUserChange,
  checkIdRange,
];
