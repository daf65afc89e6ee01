import { Optional, type Static, type TObject, Type } from "@sinclair/typebox";
import { either, generation, imageName, object } from "../../schema/keys/fields";
import { labels, resources } from "../../schema/keys/pod";
import type { ShardingSpec } from "../../schema/keys/sharding";

const metrics = object({
  prometheusOperator: Optional(
    either(Type.Boolean(), object({ labels: Optional(labels("Your Prometheus selects both objects by these.")) }), {
      default: false,
      description: "Declares a ServiceMonitor and a PrometheusRule.",
    }),
  ),
  runbookUrl: Optional(
    Type.String({
      // Prometheus would read braces as a template.
      pattern: "^[^\\s{}#]{1,500}$",
      fix: "write a URL with no space, brace or #",
      default: "docs/runbooks.md",
      description: "Where your team reads the runbooks. Each alert links to a heading there.",
    }),
  ),
  passwordGeneration: Optional(generation("Raise it to replace the exporter's password.")),
  resources: Optional(resources("For the exporter.")),
});

export const metricsFields = {
  metrics: Optional(
    either(Type.Boolean(), metrics, {
      default: false,
      description: "Runs Percona's `mongodb_exporter` for Prometheus.",
    }),
  ),
};

const DEFAULT_IMAGE = "docker.io/percona/mongodb_exporter:0.47.2";

export const metricsImageFields = { metrics: Optional(imageName("Runs the exporter.", { default: DEFAULT_IMAGE })) };

export type MetricsSettings = Static<typeof metrics>;
export type MetricsSpec = ShardingSpec &
  Static<TObject<typeof metricsFields>> & {
    images?: Static<TObject<typeof metricsImageFields>>;
    users?: Record<string, object>;
    roles?: Record<string, object>;
    passwords?: Record<string, string>;
  };

/** Undefined while metrics are off. */
export function metricsOf({ metrics = false }: MetricsSpec): MetricsSettings | undefined {
  return metrics === false ? undefined : metrics === true ? {} : metrics;
}

export const exporterImageOf = ({ images }: MetricsSpec): string => images?.metrics ?? DEFAULT_IMAGE;
