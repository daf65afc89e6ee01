import { type Kube, KubernetesApi, namespaced, unlessForbidden } from "../../../clients/kubernetes/api";
import { checkFailures } from "../../../pulumi/providers/failures";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import { type Problem, Refusal, describeProblem, messageOf, problemsOf } from "../../../shared/problem";
import { parseQuantity } from "../../../shared/quantity";
import { hasUnknown, same } from "../../../shared/values";
import { requireAccess } from "../access";
import { describeStorage, overlaps } from "../storage";
import type { BackupStorageInputs } from "./resource";

type State = BackupStorageInputs & { readonly uid: string };

function claimPath({ connection, storage }: BackupStorageInputs): string {
  return namespaced(connection.kubernetes.namespace, "persistentvolumeclaims", storage.claimName);
}

async function readClaim(inputs: BackupStorageInputs): Promise<Kube.V1PersistentVolumeClaim | undefined> {
  return inputs.volume && new KubernetesApi(inputs.connection.kubernetes).get(claimPath(inputs));
}

const sizeOf = (claim: Kube.V1PersistentVolumeClaim): string => claim.spec?.resources?.requests?.storage ?? "0";

function claimProblems({ volume, storage }: BackupStorageInputs, claim?: Kube.V1PersistentVolumeClaim): Problem[] {
  if (volume === undefined || claim === undefined) return [];
  const { storageClassName } = claim.spec ?? {};
  const holder = `the claim ${storage.claimName}, which holds the backups,`;
  return problemsOf(
    [
      parseQuantity(volume.size) < parseQuantity(sizeOf(claim)) && [
        ["size"],
        `${holder} has ${sizeOf(claim)} and cannot shrink`,
        "change it back",
      ],
      (volume.storageClassName ?? storageClassName) !== storageClassName && [
        ["storageClassName"],
        `${holder} is of the class ${storageClassName}`,
        "change it back",
      ],
    ],
    ["backup", "storage", "volume"],
  );
}

async function apply(inputs: BackupStorageInputs): Promise<State> {
  const { connection, storage, volume, labels } = inputs;
  const set = connection.kubernetes;
  const api = new KubernetesApi(set);
  await requireAccess(api, set, { ...storage, claimName: undefined }, "backup");
  if (volume === undefined) return { ...inputs, uid: "" };

  const claim = await readClaim(inputs);
  const [problem] = claimProblems(inputs, claim);
  if (problem !== undefined) throw new Refusal(describeProblem(problem));
  const { size, storageClassName } = volume;
  const resources = { requests: { storage: size } };
  if (claim === undefined) {
    // A claim's class cannot be corrected later.
    const classes = await unlessForbidden(api.list<Kube.V1StorageClass>("/apis/storage.k8s.io/v1/storageclasses"));
    if (storageClassName !== undefined && classes?.every(({ metadata }) => metadata?.name !== storageClassName))
      throw new Refusal(
        `backup.storage.volume.storageClassName: the cluster has no class ${storageClassName}; name one that it has`,
      );
    await api.create(namespaced(set.namespace, "persistentvolumeclaims"), {
      metadata: { name: storage.claimName, labels },
      spec: { accessModes: ["ReadWriteOnce"], storageClassName, resources },
    });
  } else if (parseQuantity(size) > parseQuantity(sizeOf(claim))) {
    await api.patch(claimPath(inputs), { spec: { resources } }).catch((cause: unknown) => {
      throw new Refusal(`backup.storage.volume.size: the claim cannot grow: ${messageOf(cause)}`, { cause });
    });
  }
  return { ...inputs, uid: (await readClaim(inputs))?.metadata?.uid ?? "" };
}

export const createProvider: ProviderFactory = (run) => ({
  async check(_: unknown, news: BackupStorageInputs) {
    const { connection, storage, volume } = news;
    if (hasUnknown([connection, storage, volume])) return { inputs: news };
    const { name, namespace } = connection.kubernetes;
    const earlier = run.declaredBefore("backup storage", news);
    const other = earlier.find(
      (each) => !volume && !same(each.connection, connection) && overlaps(each.storage, storage),
    );
    const shared = problemsOf([
      other !== undefined && [
        ["backup", "storage"],
        `${namespace}/${name} and ${other.connection.kubernetes.namespace}/${other.connection.kubernetes.name} would both write to ${describeStorage(storage)}`,
        "give each set its own prefix, with neither below the other",
      ],
    ]);
    // A preview goes on without the cluster; `apply` asks again.
    const claim = await readClaim(news).catch(() => undefined);
    return { inputs: news, failures: checkFailures([...shared, ...claimProblems(news, claim)]) };
  },

  async diff(_: string, olds: State, news: BackupStorageInputs) {
    if (!same([olds.connection, olds.storage, olds.volume], [news.connection, news.storage, news.volume]))
      return { changes: true };
    return {
      changes: await readClaim(news).then(
        (claim) => (claim?.metadata?.uid ?? "") !== olds.uid,
        () => false,
      ),
    };
  },

  async create(news: BackupStorageInputs) {
    return { id: news.connection.kubernetes.name, outs: await apply(news) };
  },

  async update(_: string, _olds: State, news: BackupStorageInputs) {
    return { outs: await apply(news) };
  },
});
