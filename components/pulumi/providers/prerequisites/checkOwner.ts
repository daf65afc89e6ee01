// Pulumi knows a resource by its URN. Under another URN it creates the same objects again and then deletes the "old"
// ones, which are the running set's. These checks refuse that before any child is touched.
import { KubernetesApi, namespaced } from "../../../clients/kubernetes/api";
import { resolveEntries } from "../../../clients/kubernetes/kubeconfig";
import { readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { OWNER_ANNOTATION, OWNER_URN_ANNOTATION, runtimeSecretName } from "../../../shared/names";
import type { Finding } from "../../../shared/problem";
import { withRunbook } from "../../../shared/runbooks";
import { hasUnknown, same } from "../../../shared/values";
import type { Check } from "./check";
import type { PrerequisitesInputs } from "./resource";
import { statefulSetsOf } from "./statefulSets";

/** The same URN with no state is a lost state, and takes its set over again. */
export const checkOwner: Check = async (api, news, olds) => {
  if (olds !== undefined) return [];
  const { immutable, owner, ownerUrn = "" } = news;
  const annotations = (await readRuntime(api, immutable))?.secret.metadata?.annotations;
  const { [OWNER_ANNOTATION]: other = owner, [OWNER_URN_ANNOTATION]: otherUrn } = annotations ?? {};
  const cause = `${immutable.namespace} already has a set of this name, which belongs to ${other}`;
  if (other !== owner || (otherUrn ?? ownerUrn) !== ownerUrn)
    return [
      [["name"], cause, withRunbook(wayToKeep(news, other, otherUrn), "the-namespace-already-has-a-set-of-this-name")],
    ];

  // Release 0.1 stored no URN, so a component with a parent may have been given that parent just now.
  const annotate = `kubectl annotate -n ${immutable.namespace} secret ${runtimeSecretName(immutable.name)} '${OWNER_URN_ANNOTATION}=${ownerUrn}'`;
  return [
    annotations !== undefined &&
      otherUrn === undefined &&
      ownerUrn.split("::")[2]?.includes("$") === true && [
        ["name"],
        `${cause}, perhaps under another parent`,
        `if the parent is new, give the component aliases: [{ parent: OLD_PARENT }], with pulumi.rootStackResource for none; if the state was lost, run ${annotate}`,
      ],
  ];
};

function wayToKeep({ owner }: PrerequisitesInputs, other: string, otherUrn: string | undefined): string {
  const [project, stack, ...name] = other.split("/");
  const urn =
    otherUrn ?? `urn:pulumi:${stack}::${project}::mongodb-replica-set:index:MongoReplicaSet::${name.join("/")}`;
  const keep = owner.startsWith(`${project}/${stack}/`)
    ? `give the component aliases: [${JSON.stringify(urn)}]`
    : `run pulumi state move --source organization/${project}/${stack} --dest THIS_STACK '${urn}', with your organization`;
  return `if this is that set under another name, parent or stack, ${keep}; otherwise choose another name or namespace`;
}

/**
 * The Kubernetes provider replaces every object when the cluster in its kubeconfig is written differently, unless
 * `clusterIdentifier` says that it is the same. And a connection to another cluster would leave the set behind.
 */
export const checkSameCluster: Check = async (api, news, olds): Promise<Finding[]> => {
  if (
    olds === undefined ||
    hasUnknown(news.clusterIdentifier) ||
    (same(olds.connection, news.connection) && olds.clusterIdentifier === news.clusterIdentifier)
  )
    return [];
  const [before, after] = [olds.connection.kubernetes, news.connection.kubernetes];
  const statefulSet = namespaced(before.namespace, "statefulsets", statefulSetsOf(olds)[0]?.name);
  if ((await api.get(statefulSet)) === undefined) {
    const wasThere = await Promise.resolve()
      .then(() => new KubernetesApi(before).get(statefulSet))
      .then(Boolean, () => false);
    return [
      wasThere && [
        [],
        "the Kubernetes provider now leads to another cluster, and the set runs on the old one",
        "change the provider back; to get there, deploy a second set and move the data",
      ],
    ];
  }
  const hasBothIdentifiers = olds.clusterIdentifier !== undefined && news.clusterIdentifier !== undefined;
  const isReplaced = hasBothIdentifiers
    ? olds.clusterIdentifier !== news.clusterIdentifier
    : Boolean(before.kubeconfig && after.kubeconfig) && describesOtherCluster(olds, news);
  return [
    isReplaced && [
      [],
      "the Kubernetes provider takes this for another cluster, and would delete and recreate the running set's objects",
      hasBothIdentifiers
        ? "change its clusterIdentifier back"
        : "change the provider back, give it a clusterIdentifier in an update of its own, and then make the change again",
    ],
  ];
};

/** The provider also sees no change where it cannot read one of the kubeconfigs. */
function describesOtherCluster(olds: PrerequisitesInputs, news: PrerequisitesInputs): boolean {
  try {
    return !same(resolveEntries(olds.connection.kubernetes)[0], resolveEntries(news.connection.kubernetes)[0]);
  } catch {
    return false;
  }
}
