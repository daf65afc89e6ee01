// The exporter, its Service, and the objects of the Prometheus operator.
import * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import type { Kube } from "../../clients/kubernetes/api";
import { declareCompanion } from "../../pulumi/children/companion";
import { policyRule } from "../../pulumi/children/rbac";
import type { CoreNeeds, RunningSet } from "../../pulumi/core";
import { type PodTemplate, admitting, companionLabels, companionName, companionPod } from "../../pulumi/pod/companion";
import { resourcesOf } from "../../pulumi/pod/options";
import { CONFINED, runtimeVolume } from "../../pulumi/pod/security";
import type { Scope } from "../../pulumi/scope";
import { tlsOf } from "../../schema/deployment";
import type { CoreSpec } from "../../schema/keys/core";
import { RUNTIME_MOUNT } from "../../shared/names";
import { EXPORTER_ARGS, ROUTERS_ARGS, URI_OPTIONS, uriOptions } from "./exporter";
import { type BackupFacts, EXPORTER_PORT, factsOf, ROLE, ROUTERS_ROLE, type SetFacts } from "./facts";
import { rulesOf } from "./rules";
import { type MetricsSpec, exporterImageOf, metricsOf } from "./schema";
import { metricsUrlsOf, monitorEndpointsOf } from "./scrape";
import { ShardLogin } from "./shardLogin/resource";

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

export function withRoutersExporterAdmitted(routers: CoreSpec, first: MetricsSpec): CoreSpec {
  return metricsOf(first) === undefined ? routers : admitting(routers, ROUTERS_ROLE, first.name);
}

/** What one exporter reads. `secretName` holds its login. */
interface Watch {
  readonly role: string;
  readonly members: readonly { readonly host: string; readonly arbiterOnly?: boolean }[];
  readonly secretName: pulumi.Input<string>;
}

function exporterPod(spec: MetricsSpec, { role, members, secretName }: Watch): PodTemplate {
  // An arbiter has no users, and would read as down with any login. The kubelet fills in the variables, and a generated
  // password needs no escaping.
  const uriOf = ({ host, arbiterOnly }: Watch["members"][number]): string =>
    `mongodb://${arbiterOnly ? "" : "$(LOGIN_NAME):$(LOGIN_PASSWORD)@"}${host}/?$(URI_OPTIONS)`;
  const fromSecret = (name: string, key: string): Kube.V1EnvVar => ({
    name,
    valueFrom: { secretKeyRef: { name: secretName as string, key } },
  });
  const container: Kube.V1Container = {
    name: "exporter",
    image: exporterImageOf(spec),
    args: role === ROLE ? EXPORTER_ARGS : ROUTERS_ARGS,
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
  const { metadata, spec: pod } = companionPod(spec, role);
  const annotations = { ...metadata.annotations, [URI_OPTIONS]: uriOptions(tlsOf(spec) !== undefined) };
  return {
    metadata: { ...metadata, annotations },
    spec: { ...pod, containers: [container], volumes: [runtimeVolume(spec.name, ["ca.crt"])] },
  };
}

function declareExporter(scope: Scope, spec: MetricsSpec, watch: Watch): pulumi.Resource {
  const { role } = watch;
  const selector = companionLabels(spec.name, role);
  scope.declare(k8s.core.v1.Service, role, {
    metadata: {
      ...scope.metadata(companionName(spec.name, role)),
      labels: { ...spec.labels, ...selector },
      annotations: { "pulumi.com/skipAwait": "true" },
    },
    spec: { selector, ports: [{ name: ROLE, port: EXPORTER_PORT }] },
  });
  return declareCompanion(scope, spec, role, exporterPod(spec, watch), [
    metricsOf(spec)?.passwordGeneration ?? 1,
    // Pulumi waits for a roll-out of its own, even where `followTlsMode` has made the same change.
    tlsOf(spec) !== undefined,
  ]);
}

function declareForOperator(scope: Scope, spec: MetricsSpec, facts: SetFacts): void {
  const operator = metricsOf(spec)?.prometheusOperator;
  if (!operator) return;
  const labels = { ...scope.labels, ...(operator === true ? {} : operator.labels) };
  const metadata = { ...scope.metadata(companionName(spec.name, ROLE)), labels };
  const monitor = { selector: { matchLabels: companionLabels(spec.name, ROLE) }, endpoints: monitorEndpointsOf(facts) };
  for (const [kind, own] of Object.entries({ ServiceMonitor: monitor, PrometheusRule: rulesOf(facts) }))
    scope.declare(k8s.apiextensions.CustomResource, ROLE, { apiVersion: OPERATOR_API, kind, metadata, spec: own });
}

type MonitoredSet = readonly [spec: MetricsSpec, running: RunningSet, backups: BackupFacts | undefined];

/** For each pod of these sets and of their routers, the URL of its metrics. `withLogin` waits for the Secret `secretName`. */
export function declareMetrics(
  withLogin: Scope,
  sets: readonly MonitoredSet[],
  secretName: pulumi.Input<string> | undefined,
): pulumi.Output<Record<string, string>> | undefined {
  if (secretName === undefined || sets.some(([spec]) => metricsOf(spec) === undefined)) return undefined;
  const configServers = sets.find(([{ partOf }]) => partOf?.role === "configsvr")?.[1].endpoint.hosts ?? [];
  const urls = sets.map(([spec, { scope: own, endpoint }, backups]) => {
    const [scope, facts] = [own.after(withLogin), factsOf(spec, backups)];
    const copy = { ...endpoint, configServers, follows: metricsOf(spec)?.passwordGeneration };
    const logins = spec.partOf?.role === "shardsvr" ? [scope.declare(ShardLogin, ROLE, copy)] : [];
    const exporter = declareExporter(scope.alsoFollowing(...logins), spec, { ...facts, role: ROLE, secretName });
    const routers = facts.routers?.hosts.map((host) => ({ host }));
    if (routers) declareExporter(scope, spec, { role: ROUTERS_ROLE, members: routers, secretName });
    declareForOperator(scope.following(exporter), spec, facts);
    return exporter.urn.apply(() => metricsUrlsOf(facts));
  });
  return pulumi
    .all(urls)
    .apply((all) => withLogin.inputs.restore(Object.fromEntries(all.flatMap(Object.entries<string>))));
}
