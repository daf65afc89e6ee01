// A set with an arbiter and a delayed member, under a real Prometheus. test/long waits for alerts to fire.
import { X509Certificate } from "node:crypto";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { APP_CLIENT, appCommand } from "../support/app";
import { IMAGES, replsetOf } from "../support/backups";
import { apply, kubectl } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { longTest } from "../support/long";
import { refusalsIn } from "../support/mongod";
import { Prometheus, fetchInside } from "../support/prometheus";

const ARBITER = { name: "arbiter", node: "node-3", arbiterOnly: true };
const DELAYED = { name: "late", node: "node-4", hidden: true, votes: 0, secondaryDelaySecs: 3600 };

let set, prometheus;
beforeAll(async () => {
  // The exporter must get through it.
  const networkPolicy = { clients: [APP_CLIENT] };
  set = await LabSet.deploy({
    tls: true,
    images: IMAGES,
    networkPolicy,
    members: [...onNodes(1, 2), ARBITER, DELAYED],
  });
});
afterAll(async () => {
  await prometheus?.stop();
  await set.remove();
});

const crdOf = (kind) => ({
  apiVersion: "apiextensions.k8s.io/v1",
  kind: "CustomResourceDefinition",
  metadata: { name: `${kind.toLowerCase()}s.monitoring.coreos.com` },
  spec: {
    group: "monitoring.coreos.com",
    scope: "Namespaced",
    names: { kind, plural: `${kind.toLowerCase()}s` },
    versions: [
      {
        name: "v1",
        served: true,
        storage: true,
        schema: { openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true } },
      },
    ],
  },
});
const CRDS = ["ServiceMonitor", "PrometheusRule"].map(crdOf);
const metrics = { prometheusOperator: { labels: { release: "no" } } };

test("without the operator's CRDs the preview refuses", async () => {
  await kubectl("delete", "crd", ...CRDS.map(({ metadata }) => metadata.name), "--ignore-not-found");
  expect(await set.edit({ metrics }).fail("preview")).toContain(
    "has no CRD for ServiceMonitor and PrometheusRule of monitoring.coreos.com/v1; install",
  );
});

test("turning metrics on restarts no member, and declares the rules that replset prints", async () => {
  await apply(...CRDS);
  await kubectl("wait", "--for=condition=established", ...CRDS.map(({ metadata }) => `crd/${metadata.name}`));
  const members = await set.podUids();
  await set.stack.up();
  expect(await set.podUids()).toEqual(members);

  const rule = await set.get("prometheusrule", "mongo-metrics");
  expect(rule.spec).toEqual((await replsetOf(set, "metrics", "rules", "--json")).json);
  expect(rule.metadata.labels.release).toBe("no");
  expect((await set.get("servicemonitor", "mongo-metrics")).spec.endpoints).toHaveLength(3);

  const { metricsUrls, userSecrets } = await set.stack.outputs();
  expect(Object.keys(userSecrets)).toEqual(["app"]);
  for (const pod of ["mongo-0", "mongo-1", "mongo-arbiter-0"])
    expect(await eventually(() => fetchInside(metricsUrls[pod]))).toMatch(/^mongodb_up\S* 1$/m);
});

test("the exporter's user can read no data, not even through the oplog", async () => {
  const { uri, "ca.crt": ca } = await set.secret("mongo-user-replset-metrics");
  for (const [db, find] of [
    ["shop", "orders"],
    ["local", "oplog.rs"],
    ["admin", "system.users"],
  ])
    expect((await appCommand(uri, { find }, { db, options: { ca } })).error).toContain("not authorized");
});

test("every panel of the dashboard has data, a member has under 300 series, and the healthy set is silent", async () => {
  prometheus = await Prometheus.start(set);
  await prometheus.expectDataInEveryPanel(set);
  const counts = await prometheus.query('count by (member) ({member!=""})');
  expect(counts.map(({ value }) => value[1] < 300)).toEqual([true, true, true]);
  await eventually(async () => expect(await prometheus.alerts("pending|firing")).toEqual([]), 45);
  // The primary has refused the reads of the test above.
  const secondary = `mongo-${1 - (await set.primary())}`;
  expect(refusalsIn(await set.kubectl("logs", secondary, "--container=mongod"))).toEqual([]);
  expect(await prometheus.query('mongodb_up{member="mongo-arbiter-0"}')).toEqual([]);
});

test("renew reloads a certificate that is due under writes, restarts nothing, and leaves the arbiter to an update", async () => {
  const served = async () => new X509Certificate((await set.secret("mongo-runtime"))["tls.pem"]);
  const before = await served();
  expect((await replsetOf(set, "renew")).text).toContain("Nothing is due");
  await set.ageCertificate();

  const members = await set.podUids();
  set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
  let renewal;
  await set.failingNoWrite(async () => (renewal = await replsetOf(set, "renew", "--json")));
  expect(renewal.json, renewal.text).toMatchObject({ needRestart: ["mongo-arbiter-0"], isCaRenewed: false });
  expect(renewal.code).toBe(2);
  expect((await served()).fingerprint256).not.toBe(before.fingerprint256);
  expect(await set.podUids()).toEqual(members);
  const { security } = await set.command(0, { serverStatus: 1 });
  expect(security.SSLServerCertificateExpirationDate).toEqual(new Date((await served()).validTo));
});

longTest("a dead member reads as down, and the exporter follows a new password", async () => {
  await set.edit({ metrics: { ...metrics, passwordGeneration: 2 } }).up();
  const secondary = 1 - (await set.primary());
  await set.signalMongod(secondary, "SIGSTOP");
  onTestFinished(() => set.signalMongod(secondary, "SIGCONT"));
  await eventually(async () => {
    const up = await prometheus.query('mongodb_up{member=~"mongo-[01]"}');
    expect(Object.fromEntries(up.map(({ metric, value }) => [metric.member, value[1]]))).toEqual({
      [`mongo-${secondary}`]: "0",
      [`mongo-${1 - secondary}`]: "1",
    });
    expect(await prometheus.alerts("pending")).toContain("MemberDown");
  });
});
