// The exporter, its Service, and the objects of the Prometheus operator.
import * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { Kube } from "../../clients/kubernetes/api";
import { declareCompanion } from "../../pulumi/children/companion";
import type { CoreNeeds, RunningSet } from "../../pulumi/core";
import { type PodTemplate, admitting, companionLabels, companionName, companionPod } from "../../pulumi/pod/companion";
import { resourcesOf } from "../../pulumi/pod/options";
import { CONFINED, runtimeVolume } from "../../pulumi/pod/security";
import { tlsOf } from "../../schema/deployment";
import { RUNTIME_MOUNT } from "../../shared/names";
import { type BackupDeadlines, EXPORTER_PORT, ROLE, type SetFacts, factsOf } from "./monitoredSet/facts";
import { MonitoredSet } from "./monitoredSet/resource";
import { rulesOf } from "./rules";
import { type MetricsSpec, exporterImageOf, metricsOf } from "./schema";
import { metricsUrlsOf, monitorEndpointsOf } from "./scrape";

const OPERATOR_API = "monitoring.coreos.com/v1";
const DEFAULT_RESOURCES = { requests: { cpu: "50m", memory: "96Mi" } };

export function metricsNeeds(spec: MetricsSpec): CoreNeeds {
  const keys = ["metrics", "prometheusOperator"];
  const fix =
    "install the Prometheus operator first, or set metrics: true and use `replset metrics rules` and `scrape-config`";
  const kinds = metricsOf(spec)?.prometheusOperator ? ["ServiceMonitor", "PrometheusRule"] : [];
  return { customKinds: kinds.length === 0 ? [] : [{ keys, apiVersion: OPERATOR_API, kinds, fix }] };
}

export function withExporterAdmitted<Spec extends MetricsSpec>(spec: Spec): Spec {
  return metricsOf(spec) === undefined ? spec : admitting(spec, ROLE);
}

/** The exporter connects anew for each scrape, and reads the CA's file each time, so a new CA needs no restart. */
function exporterPod(spec: MetricsSpec, { members, backups }: SetFacts, secretName: pulumi.Input<string>): PodTemplate {
  const tls = tlsOf(spec) === undefined ? "" : `?tls=true&tlsCAFile=${RUNTIME_MOUNT}/ca.crt`;
  // An arbiter has no users, and would read as down with any login. The kubelet fills in the variables, and a generated
  // password needs no escaping.
  const uriOf = ({ host, arbiterOnly }: SetFacts["members"][number]): string =>
    `mongodb://${arbiterOnly ? "" : "$(LOGIN_NAME):$(LOGIN_PASSWORD)@"}${host}/${tls}`;
  const fromSecret = (name: string, key: string): Kube.V1EnvVar => ({
    name,
    valueFrom: { secretKeyRef: { name: secretName as string, key } },
  });
  const ofBackups = ["--collector.pbm", "--collector.collstats", "--mongodb.collstats-colls=admin.pbmPITRChunks"];
  const container: Kube.V1Container = {
    name: "exporter",
    image: exporterImageOf(spec),
    args: [
      "--collector.diagnosticdata",
      "--collector.dbstats",
      "--no-collector.exporter-metrics",
      "--mongodb.connect-timeout-ms=3000",
      ...(backups ? ofBackups : []),
    ],
    env: [
      fromSecret("LOGIN_NAME", "username"),
      fromSecret("LOGIN_PASSWORD", "password"),
      { name: "MONGODB_URI", value: members.map(uriOf).join(",") },
      // Each scrape builds thousands of series, and Go would keep that memory.
      { name: "GOMEMLIMIT", value: `${20 + 10 * members.length}MiB` },
    ],
    ports: [{ name: ROLE, containerPort: EXPORTER_PORT }],
    readinessProbe: { tcpSocket: { port: EXPORTER_PORT }, periodSeconds: 3 },
    resources: resourcesOf(metricsOf(spec)?.resources ?? DEFAULT_RESOURCES) as Kube.V1ResourceRequirements,
    securityContext: CONFINED,
    volumeMounts: [{ name: "runtime", mountPath: RUNTIME_MOUNT }],
  };
  const { metadata, spec: pod } = companionPod(spec, ROLE);
  return { metadata, spec: { ...pod, containers: [container], volumes: [runtimeVolume(spec.name, ["ca.crt"])] } };
}

/** For each member's pod, the URL of its metrics. `secretName` holds the exporter's login. */
export function declareMetrics(
  spec: MetricsSpec,
  { scope, target }: RunningSet,
  secretName: pulumi.Input<string> | undefined,
  backups: BackupDeadlines | undefined,
): pulumi.Output<Record<string, string>> | undefined {
  const metrics = metricsOf(spec);
  if (metrics === undefined || secretName === undefined) return undefined;
  const facts = factsOf(spec, backups);
  const [name, selector] = [companionName(spec.name, ROLE), companionLabels(spec.name, ROLE)];
  const exporter = declareCompanion(scope, spec, ROLE, exporterPod(spec, facts, secretName), [
    metrics.passwordGeneration ?? 1,
  ]);
  scope.declare(k8s.core.v1.Service, ROLE, {
    metadata: {
      ...scope.metadata(name),
      labels: { ...spec.labels, ...selector },
      annotations: { "pulumi.com/skipAwait": "true" },
    },
    spec: { selector, ports: [{ name: ROLE, port: EXPORTER_PORT }] },
  });
  const afterExporter = scope.following(exporter);
  afterExporter.declare(MonitoredSet, "", { connection: target.connection, facts }, scope.removable);

  const operator = metrics.prometheusOperator;
  if (operator) {
    const labels = { ...scope.labels, ...(operator === true ? {} : operator.labels) };
    const monitor = { selector: { matchLabels: selector }, endpoints: monitorEndpointsOf(facts) };
    for (const [kind, own] of Object.entries({ ServiceMonitor: monitor, PrometheusRule: rulesOf(facts) })) {
      const metadata = { ...scope.metadata(name), labels };
      afterExporter.declare(k8s.apiextensions.CustomResource, ROLE, {
        apiVersion: OPERATOR_API,
        kind,
        metadata,
        spec: own,
      });
    }
  }
  return exporter.urn.apply(() => scope.inputs.restore(metricsUrlsOf(facts)));
}
