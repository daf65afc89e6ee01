// The exporter, its Service, and the objects of the Prometheus operator.
import * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { Kube } from "../../clients/kubernetes/api";
import { declareCompanion } from "../../pulumi/children/companion";
import { policyRule } from "../../pulumi/children/rbac";
import type { CoreNeeds, RunningSet } from "../../pulumi/core";
import { type PodTemplate, admitting, companionLabels, companionName, companionPod } from "../../pulumi/pod/companion";
import { resourcesOf } from "../../pulumi/pod/options";
import { CONFINED, runtimeVolume } from "../../pulumi/pod/security";
import { tlsOf } from "../../schema/deployment";
import { RUNTIME_MOUNT } from "../../shared/names";
import { EXPORTER_ARGS, URI_OPTIONS, uriOptions } from "./exporter";
import { type BackupFacts, EXPORTER_PORT, ROLE, type SetFacts, factsOf } from "./facts";
import { rulesOf } from "./rules";
import { type MetricsSpec, exporterImageOf, metricsOf } from "./schema";
import { metricsUrlsOf, monitorEndpointsOf } from "./scrape";

const OPERATOR_API = "monitoring.coreos.com/v1";
const DEFAULT_RESOURCES = { requests: { cpu: "50m", memory: "96Mi" } };

export function metricsNeeds(spec: MetricsSpec, backups?: BackupFacts): CoreNeeds {
  const metrics = metricsOf(spec);
  if (metrics === undefined) return {};
  const keys = ["metrics", "prometheusOperator"];
  const fix =
    "install the Prometheus operator first, or set metrics: true and use `replset metrics rules` and `scrape-config`";
  const kinds = ["ServiceMonitor", "PrometheusRule"];
  return {
    customKinds: metrics.prometheusOperator ? [{ keys, apiVersion: OPERATOR_API, kinds, fix }] : [],
    // These two are for `followTlsMode`. `replset metrics` also reads the facts there, from the stack's state.
    operateRules: [policyRule("apps", "deployments", ["get", "patch"], [companionName(spec.name, ROLE)])],
    volatileSettings: { metrics: factsOf(spec, backups) },
  };
}

export function withExporterAdmitted<Spec extends MetricsSpec>(spec: Spec): Spec {
  return metricsOf(spec) === undefined ? spec : admitting(spec, ROLE);
}

function exporterPod(spec: MetricsSpec, { members }: SetFacts, secretName: pulumi.Input<string>): PodTemplate {
  // An arbiter has no users, and would read as down with any login. The kubelet fills in the variables, and a generated
  // password needs no escaping.
  const uriOf = ({ host, arbiterOnly }: SetFacts["members"][number]): string =>
    `mongodb://${arbiterOnly ? "" : "$(LOGIN_NAME):$(LOGIN_PASSWORD)@"}${host}/?$(URI_OPTIONS)`;
  const fromSecret = (name: string, key: string): Kube.V1EnvVar => ({
    name,
    valueFrom: { secretKeyRef: { name: secretName as string, key } },
  });
  const container: Kube.V1Container = {
    name: "exporter",
    image: exporterImageOf(spec),
    args: EXPORTER_ARGS,
    env: [
      fromSecret("LOGIN_NAME", "username"),
      fromSecret("LOGIN_PASSWORD", "password"),
      { name: "URI_OPTIONS", valueFrom: { fieldRef: { fieldPath: `metadata.annotations['${URI_OPTIONS}']` } } },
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
  const annotations = { ...metadata.annotations, [URI_OPTIONS]: uriOptions(tlsOf(spec) !== undefined) };
  return {
    metadata: { ...metadata, annotations },
    spec: { ...pod, containers: [container], volumes: [runtimeVolume(spec.name, ["ca.crt"])] },
  };
}

/** For each member's pod, the URL of its metrics. `secretName` holds the exporter's login. */
export function declareMetrics(
  spec: MetricsSpec,
  { scope }: RunningSet,
  secretName: pulumi.Input<string> | undefined,
  backups: BackupFacts | undefined,
): pulumi.Output<Record<string, string>> | undefined {
  const metrics = metricsOf(spec);
  if (metrics === undefined || secretName === undefined) return undefined;
  const facts = factsOf(spec, backups);
  const [name, selector] = [companionName(spec.name, ROLE), companionLabels(spec.name, ROLE)];
  const exporter = declareCompanion(scope, spec, ROLE, exporterPod(spec, facts, secretName), [
    metrics.passwordGeneration ?? 1,
    // Pulumi waits for a roll-out of its own, even where `followTlsMode` has made the same change.
    tlsOf(spec) !== undefined,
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
