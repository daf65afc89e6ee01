// Sets that start mongod as a chart or an operator does, with its paths, its TLS and its login between members.
import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "vitest";
import { MemberPool } from "../../components/clients/mongo/memberPool";
import { KubernetesApi } from "../../components/clients/kubernetes/api";
import { forwardPort } from "../../components/clients/kubernetes/portForward";
import { apply, kubectl, run } from "./cluster";
import { eventually, labEnv } from "./lab";
import { KEY } from "./mongod";

const IMAGE = "localhost/mongod:8.0.23";
const MONGOD =
  "mongod --replSet rs0 --bind_ip_all --wiredTigerCacheSizeGB 0.25 --dbpath /data/db --setParameter shutdownTimeoutMillisForSignaledShutdown=1000";
const TLS = "--tlsCertificateKeyFile /s/old.pem --tlsCAFile /s/ca.crt";
const AGENT_FOLDER = "/var/lib/mongodb-mms-automation/authentication";
const script = (text) => ["bash", "-c", text, "--"];

const PODS = {
  bitnami: [
    {
      command: script(
        `install -m 400 /s/keyfile /tmp/keyfile; exec ${MONGOD} --keyFile /tmp/keyfile --tlsMode requireTLS ${TLS}`,
      ),
    },
  ],
  community: [
    {
      command: script(
        `until [ -f ${AGENT_FOLDER}/keyfile ]; do sleep 1; done; exec ${MONGOD} --keyFile ${AGENT_FOLDER}/keyfile`,
      ),
    },
    {
      name: "mongodb-agent",
      command: script(`trap exit TERM; install -m 400 /s/keyfile ${AGENT_FOLDER}; sleep infinity & wait`),
      readinessProbe: { exec: { command: ["true"] } },
    },
  ],
  percona: [
    {
      command: script(
        `install -m 400 /s/keyfile /tmp/mongodb-key; exec ${MONGOD} --tlsMode preferTLS ${TLS} --tlsAllowInvalidCertificates "$@"`,
      ),
      args: ["--clusterAuthMode=x509"],
    },
  ],
};

export class OldSet {
  namespace = `test-${randomBytes(3).toString("hex")}`;
  /** Holds the CA, and the files of a user who moves in. */
  folder = mkdtempSync(join(tmpdir(), "replset-old-"));
  api = new KubernetesApi({ kubeconfig: labEnv.KUBECONFIG });
  hosts;

  constructor(
    public source,
    count,
  ) {
    this.hosts = Array.from({ length: count }, (_, i) => `old-${i}.old.${this.namespace}.svc.cluster.local:27017`);
  }

  kubectl = (...args) => kubectl("-n", this.namespace, ...args);
  shell = (text) => run("bash", ["-ec", `set -o pipefail; cd ${this.folder}; ${text}`]);

  /** Writes tls.crt and tls.key. */
  issue(name) {
    return this.shell(`openssl req -newkey rsa:2048 -nodes -keyout tls.key -subj /O=old/CN=member |
      openssl x509 -req -CA ca.crt -CAkey ca.key -days 2 -out tls.crt -extfile <(echo 'subjectAltName=DNS:${name},IP:127.0.0.1')`);
  }

  get tlsOptions() {
    const files = { tlsCAFile: `${this.folder}/ca.crt`, tlsCertificateKeyFile: `${this.folder}/old.pem` };
    return this.source === "community" ? {} : { tls: true, ...files };
  }

  async deploy() {
    const { namespace } = this;
    writeFileSync(`${this.folder}/keyfile`, KEY);
    await this.shell("openssl req -x509 -newkey rsa:2048 -nodes -keyout ca.key -out ca.crt -subj /CN=old-ca -days 2");
    await this.issue(`*.old.${namespace}.svc.cluster.local`);
    await this.shell(`cat tls.crt tls.key >old.pem; kubectl create namespace ${namespace}
      kubectl -n ${namespace} create secret generic old-keyfile --from-file=keyfile --from-file=old.pem --from-file=ca.crt`);
    const [metadata, labels] = [{ name: "old", namespace }, { app: "old" }];
    const volumeMounts = Object.entries({ s: "/s", data: "/data/db", agent: AGENT_FOLDER }).map(
      ([name, mountPath]) => ({ name, mountPath }),
    );
    const pod = {
      securityContext: { runAsUser: 999, fsGroup: 999 },
      volumes: [
        { name: "s", secret: { secretName: "old-keyfile" } },
        { name: "agent", emptyDir: {} },
      ],
      containers: PODS[this.source].map((container) => ({ name: "mongod", image: IMAGE, volumeMounts, ...container })),
    };
    const claim = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
    await apply(
      {
        apiVersion: "v1",
        kind: "Service",
        metadata,
        spec: { clusterIP: "None", publishNotReadyAddresses: true, selector: labels },
      },
      {
        apiVersion: "apps/v1",
        kind: "StatefulSet",
        metadata,
        spec: {
          ...{ serviceName: "old", replicas: this.hosts.length, selector: { matchLabels: labels } },
          updateStrategy: { type: this.source === "percona" ? "OnDelete" : "RollingUpdate" },
          template: { metadata: { labels }, spec: pod },
          volumeClaimTemplates: [{ metadata: { name: "data" }, spec: claim }],
        },
      },
    );
    // A port-forward comes from the pod's own address, so the localhost exception lets these two commands in.
    const members = this.hosts.map((host, _id) => ({ _id, host, priority: _id === 0 ? 5 : 1 }));
    await eventually(() => this.command(0, { replSetInitiate: { _id: "rs0", members } }, []), 120);
    await eventually(() => this.command(0, { createUser: "root", pwd: "root", roles: ["root"] }, []));
    await this.healthy();
  }

  async forwarding(ordinal, use) {
    const forward = await forwardPort(this.api, this.namespace, `old-${ordinal}`, 27017);
    return use(`127.0.0.1:${forward.port}`).finally(() => forward.close());
  }

  command(ordinal, command, logins = [{ auth: { username: "root", password: "root" } }]) {
    return this.forwarding(ordinal, (address) => {
      const pool = new MemberPool(async () => ({ address, options: this.tlsOptions, logins }));
      return pool.command(address, command).finally(() => pool.close());
    });
  }

  healthy() {
    return eventually(async () => {
      for (const ordinal of this.hosts.keys()) {
        const { members } = await this.command(ordinal, { replSetGetStatus: 1 });
        expect(members.map(({ state }) => state)).toEqual(this.hosts.map((_, i) => (i === 0 ? 1 : 2)));
      }
    }, 120);
  }

  async remove() {
    await this.kubectl("delete", "statefulset", "old", "--wait=false", "--ignore-not-found");
    await this.kubectl("delete", "pods", "--all", "--grace-period=1", "--wait=false");
    await kubectl("delete", "namespace", this.namespace, "--wait=false", "--ignore-not-found");
    rmSync(this.folder, { recursive: true });
  }
}
