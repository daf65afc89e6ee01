// The same three members by hand: one `kubectl apply`, one `replSetInitiate`, and Kubernetes' own RollingUpdate.
import { chownSync, mkdirSync } from "node:fs";
import { runtimeSecretData } from "../../components/clients/kubernetes/runtimeSecret";
import { elect } from "../../components/converge/steps/elections";
import { MEMBER_SCRIPTS } from "../../components/pulumi/pod/template";
import { apply } from "./cluster";
import { eventually } from "./lab";
import { KEY } from "./mongod";

const START = `install -m 400 /key/keyfile /tmp/keyfile; echo disabled >/tmp/tls-mode
exec mongod --replSet mongo --bind_ip_all --keyFile /tmp/keyfile --wiredTigerCacheSizeGB 0.25`;

const SHORT_QUIET_PERIOD = " --setParameter shutdownTimeoutMillisForSignaledShutdown=1000";

/**
 * `set` is a LabSet whose stack is never updated; it lends its names and its connections. `isTuned` gives it the
 * short cuts that we take: claims bound before their pods, an election called at once, and a quiet period of 1 s.
 */
export async function deployByHand(set, { isTuned = false } = {}) {
  const { namespace, members, resources, version } = set.spec;
  const metadata = { name: "mongo", namespace };
  const labels = { "app.kubernetes.io/instance": "mongo" };
  const claim = { accessModes: ["ReadWriteOnce"], storageClassName: "" };
  const volumes = members.map(({ node }, ordinal) => {
    mkdirSync(set.directory(ordinal), { recursive: true });
    chownSync(set.directory(ordinal), 999, 999);
    const nodeSelectorTerms = [
      { matchExpressions: [{ key: "kubernetes.io/hostname", operator: "In", values: [node] }] },
    ];
    return {
      apiVersion: "v1",
      kind: "PersistentVolume",
      metadata: { name: `${namespace}.${ordinal}` },
      spec: {
        ...claim,
        capacity: { storage: "1Gi" },
        local: { path: `/mnt/disks/${namespace}/${set.pod(ordinal)}` },
        claimRef: { namespace, name: `data-${set.pod(ordinal)}` },
        nodeAffinity: { required: { nodeSelectorTerms } },
      },
    };
  });
  const container = {
    name: "mongod",
    image: `localhost/mongod:${version}`,
    command: ["bash", "-c", START + (isTuned ? SHORT_QUIET_PERIOD : "")],
    resources,
    readinessProbe: {
      exec: { command: ["bash", "-c", MEMBER_SCRIPTS["ready.sh"]] },
      periodSeconds: 5,
      timeoutSeconds: 5,
    },
    volumeMounts: [
      { name: "data", mountPath: "/data/db" },
      { name: "key", mountPath: "/key" },
    ],
  };
  const key = runtimeSecretData(set.spec, {
    keys: [{ value: KEY }],
    tlsMode: "disabled",
    issuers: [],
    oplog: {},
    setAside: {},
  });
  const surroundings = [
    { apiVersion: "v1", kind: "Namespace", metadata: { name: namespace } },
    { apiVersion: "v1", kind: "Secret", metadata: { name: "mongo-runtime", namespace }, data: key },
    {
      apiVersion: "v1",
      kind: "Service",
      metadata,
      spec: { clusterIP: "None", publishNotReadyAddresses: true, selector: labels },
    },
    ...volumes,
  ];
  const claimSpec = { ...claim, resources: { requests: { storage: "1Gi" } } };
  const claims = set.ordinals.map((ordinal) => ({
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: { name: `data-${set.pod(ordinal)}`, namespace },
    spec: claimSpec,
  }));
  const statefulSet = {
    apiVersion: "apps/v1",
    kind: "StatefulSet",
    metadata,
    spec: {
      replicas: 3,
      serviceName: "mongo",
      podManagementPolicy: "Parallel",
      selector: { matchLabels: labels },
      template: {
        metadata: { labels },
        spec: {
          securityContext: { runAsUser: 999, fsGroup: 999 },
          containers: [container],
          volumes: [{ name: "key", secret: { secretName: "mongo-runtime" } }],
        },
      },
      volumeClaimTemplates: [{ metadata: { name: "data" }, spec: claimSpec }],
    },
  };
  if (isTuned) await apply(...surroundings, ...claims);
  await apply(...(isTuned ? [] : surroundings), statefulSet);
  await eventually(() => Promise.all(set.ordinals.map((ordinal) => set.pool.hello(set.host(ordinal)))));
  await eventually(() =>
    set.command(0, {
      replSetInitiate: { _id: "mongo", members: set.ordinals.map((_id) => ({ _id, host: set.host(_id) })) },
    }),
  );
  if (isTuned) await elect(set.pool, set.host(0));
  await set.onPrimary({ insert: "first", documents: [{}], writeConcern: { w: "majority" } }, "shop");
}

export async function addAppByHand(set) {
  await set.onPrimary({ createUser: "app", pwd: "app", roles: ["readWrite"] }, "shop");
  set.uri = () => `mongodb://app:app@${set.ordinals.map(set.host).join(",")}/shop?replicaSet=mongo`;
}

export async function restartByHand(set) {
  await set.kubectl("rollout", "restart", "statefulset/mongo");
  await set.kubectl("rollout", "status", "statefulset/mongo", "--timeout=600s");
}
