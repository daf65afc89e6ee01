// A dynamic provisioner that behaves as a cloud's does: a volume appears where its first pod is scheduled, grows on
// request, and is deleted with its data when its claim goes. A volume is a folder on a node's disk.
// It also gives each load balancer an address, which kube-proxy then serves.
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { env } from "node:process";
import * as kubernetes from "@kubernetes/client-node";

const PROVISIONER = "lab.test/provisioner";
const PROVISIONED_BY = "pv.kubernetes.io/provisioned-by";
const DELETES_DATA_FIRST = "lab.test/delete-data";
const IS_DEFAULT_CLASS = "storageclass.kubernetes.io/is-default-class";
const HOSTNAME = "kubernetes.io/hostname";
const EXPANDABLE_BY_CLASS = { "lab-dynamic": true, "lab-fixed": false };
const DEFAULT_CLASS = "lab-dynamic";
const BALANCER_FAILURE = "lab.test/load-balancer-failure";
const RETRY_MS = 1000;

const config = new kubernetes.KubeConfig();
config.loadFromFile(env.KUBECONFIG);
const core = config.makeApiClient(kubernetes.CoreV1Api);
const storage = config.makeApiClient(kubernetes.StorageV1Api);
const asMergePatch = kubernetes.setHeaderOptions("Content-Type", kubernetes.PatchStrategy.MergePatch);

const pathOnNode = (volume) => `/mnt/disks/provisioned/${volume}`;
const pathOnMachine = (node, volume) => join(env.LAB_STATE, node, "disks/provisioned", volume);

const ignoring = (status) => (error) => {
  if (error.code !== status) throw error;
};

async function provision({ metadata, spec }) {
  const node = metadata.annotations["volume.kubernetes.io/selected-node"];
  if (node === undefined) return;
  const name = `pvc-${metadata.uid}`;
  const { reclaimPolicy } = await storage.readStorageClass({ name: spec.storageClassName });
  await mkdir(pathOnMachine(node, name), { recursive: true });
  const body = {
    metadata: { name, annotations: { [PROVISIONED_BY]: PROVISIONER }, finalizers: [DELETES_DATA_FIRST] },
    spec: {
      capacity: { storage: spec.resources.requests.storage },
      accessModes: spec.accessModes,
      storageClassName: spec.storageClassName,
      persistentVolumeReclaimPolicy: reclaimPolicy,
      claimRef: {
        apiVersion: "v1",
        kind: "PersistentVolumeClaim",
        namespace: metadata.namespace,
        name: metadata.name,
        uid: metadata.uid,
      },
      // Not hostPath, to which the kubelet does not apply fsGroup.
      local: { path: pathOnNode(name) },
      nodeAffinity: {
        required: { nodeSelectorTerms: [{ matchExpressions: [{ key: HOSTNAME, operator: "In", values: [node] }] }] },
      },
    },
  };
  await core.createPersistentVolume({ body }).catch(ignoring(409));
}

/** The API server lets a request differ from the capacity only by growing, and only in a class that allows it. */
async function expand({ metadata: { namespace, name }, spec, status }) {
  const capacity = { storage: spec.resources.requests.storage };
  if (status.phase !== "Bound" || status.capacity.storage === capacity.storage) return;
  await core.patchPersistentVolume({ name: spec.volumeName, body: { spec: { capacity } } }, asMergePatch);
  await core.patchNamespacedPersistentVolumeClaimStatus(
    { namespace, name, body: { status: { capacity } } },
    asMergePatch,
  );
}

async function reconcileClaim(claim) {
  const { annotations, deletionTimestamp } = claim.metadata;
  if (annotations?.["volume.kubernetes.io/storage-provisioner"] !== PROVISIONER || deletionTimestamp) return;
  await (claim.spec.volumeName ? expand(claim) : provision(claim));
}

async function reconcileVolume({ metadata, spec, status }) {
  const { name, finalizers = [], deletionTimestamp, resourceVersion } = metadata;
  if (!finalizers.includes(DELETES_DATA_FIRST) || status.phase === "Bound") return;
  const deletesData = spec.persistentVolumeReclaimPolicy === "Delete";
  if (!deletionTimestamp) {
    if (deletesData && status.phase === "Released") await core.deletePersistentVolume({ name }).catch(ignoring(404));
    return;
  }
  if (deletesData) {
    const [node] = spec.nodeAffinity.required.nodeSelectorTerms[0].matchExpressions[0].values;
    await rm(pathOnMachine(node, name), { recursive: true, force: true });
  }
  const others = finalizers.filter((finalizer) => finalizer !== DELETES_DATA_FIRST);
  const body = { metadata: { resourceVersion, finalizers: others } };
  await core.patchPersistentVolume({ name, body }, asMergePatch).catch(ignoring(404));
}

/** The address follows from the cluster IP, so it is unique. A test asks for a failure by annotation. */
async function reconcileService({ metadata: { namespace, name, uid, annotations = {} }, spec, status }) {
  if (spec.type !== "LoadBalancer" || status.loadBalancer?.ingress) return;
  const message = annotations[BALANCER_FAILURE];
  if (message === undefined) {
    const body = {
      status: { loadBalancer: { ingress: [{ ip: spec.clusterIP.replace(/^10\.79\.0\./, "10.79.1.") }] } },
    };
    return void (await core.patchNamespacedServiceStatus({ namespace, name, body }, asMergePatch).catch(ignoring(404)));
  }
  const event = {
    type: "Warning",
    reason: "SyncLoadBalancerFailed",
    message,
    involvedObject: { kind: "Service", namespace, name, uid },
  };
  await core
    .createNamespacedEvent({ namespace, body: { metadata: { generateName: `${name}-` }, ...event } })
    .catch(ignoring(403));
}

/** Reconciles each object whenever it changes, one at a time and always from its latest version. */
async function watch(path, list, reconcile) {
  const informer = kubernetes.makeInformer(config, path, list);
  let queue = Promise.resolve();
  const enqueue = ({ metadata }) => {
    queue = queue.then(async () => {
      const latest = informer.get(metadata.name, metadata.namespace);
      try {
        if (latest) await reconcile(latest);
      } catch (error) {
        console.error(`${metadata.name}: ${error.message}`);
        setTimeout(enqueue, RETRY_MS, { metadata });
      }
    });
  };
  const restart = (error) => {
    console.error(`watch of ${path}: ${error?.message}`);
    setTimeout(() => informer.start().catch(restart), RETRY_MS);
  };
  informer.on("add", enqueue);
  informer.on("update", enqueue);
  informer.on("error", restart);
  await informer.start();
}

await watch("/api/v1/persistentvolumeclaims", () => core.listPersistentVolumeClaimForAllNamespaces(), reconcileClaim);
await watch("/api/v1/persistentvolumes", () => core.listPersistentVolume(), reconcileVolume);
await watch("/api/v1/services", () => core.listServiceForAllNamespaces(), reconcileService);

for (const [name, allowVolumeExpansion] of Object.entries(EXPANDABLE_BY_CLASS)) {
  const body = {
    metadata: { name, annotations: name === DEFAULT_CLASS ? { [IS_DEFAULT_CLASS]: "true" } : {} },
    provisioner: PROVISIONER,
    volumeBindingMode: "WaitForFirstConsumer",
    reclaimPolicy: "Delete",
    allowVolumeExpansion,
  };
  await storage.createStorageClass({ body }).catch(ignoring(409));
}
