// Finds a chart's values or an operator's resource, wherever in a document it stands.
import { type Keys, Refusal } from "../../../shared/problem";
import { isRecord } from "../../../shared/values";
import { NO_SHARDING } from "../replicaSetDocument";
import { isBitnami, readBitnami } from "./bitnami";
import { readCommunity } from "./community";
import type { Reading } from "./fields";
import { helmReleaseIn, parsed } from "./helmRelease";
import { readPercona } from "./percona";
import { Values } from "./values";

export interface Found extends Reading {
  /** Where it stands in the document. */
  readonly keys: Keys;
  readonly unread: readonly string[];
}

/** What the objects around the values tell. */
interface Release {
  readonly name?: unknown;
  readonly namespace?: unknown;
}

const NAMES = ["releaseName", "release_name", "helm.releaseName", "metadata.name"];
const NAMESPACES = ["targetNamespace", "destination.namespace", "release_namespace", "namespace", "metadata.namespace"];
const VALUES_FILE = /^values\b.*\.ya?ml$/;
/** A label may name the chart that made an object, and is no release. */
const LABELS = /^(?:labels|matchLabels|selector|annotations)$/;
const MONGO_CHART = /(?:^|\/)mongodb(?:-sharded)?(?:[:@].*|-[\d.]+\.tgz)?$/;

export function findDeployments(node: unknown, keys: Keys = [], around: Release = {}): Found[] {
  const label = String(keys.at(-1));
  if (Array.isArray(node)) return node.flatMap((item, i) => findDeployments(item, [...keys, i], around));
  if (typeof node === "string" && VALUES_FILE.test(label))
    return findDeployments(parsed(node), [], { namespace: around.namespace }).map((found) => ({ ...found, keys }));
  if (!isRecord(node) || LABELS.test(label)) return [];

  const values = new Values(node);
  const helm = helmReleaseIn(values);
  const first = (paths: string[]): unknown => paths.map((path) => values.peek(path)).find(Boolean);
  const release = {
    name: first([...NAMES, ...(helm ? ["name"] : [])]) ?? around.name,
    namespace: first(NAMESPACES) ?? around.namespace,
  };
  if (helm !== undefined) {
    const inner = new Values(helm.values);
    const found = MONGO_CHART.test(helm.chart)
      ? [finish(readBitnami(inner), inner, release)]
      : findDeployments(helm.values, [], release);
    return found.map((each) => ({ ...each, keys, notes: [...helm.notes, ...(each.notes ?? [])] }));
  }
  const reading = read(values, label);
  if (reading !== undefined) return [{ ...finish(reading, values, release), keys }];
  return Object.entries(node).flatMap(([key, child]) => findDeployments(child, [...keys, key], release));
}

function read(values: Values, label: string): Reading | undefined {
  const kind = values.peek("spec") && values.peek("kind");
  if (kind && values.peek("spec.type") === "ShardedCluster")
    throw new Refusal(`this resource asks for sharding (spec.type), ${NO_SHARDING}`);
  if (kind === "MongoDBCommunity") return readCommunity(values);
  if (kind === "PerconaServerMongoDB") return readPercona(values.at("spec"));
  if (values.items("replsets").some((set) => /^\d+$/.test(String(set.peek("size"))) || set.peek("volumeSpec")))
    return readPercona(values, label !== "spec");
  return isBitnami(values, label) ? readBitnami(values) : undefined;
}

function finish(reading: Reading, values: Values, { name, namespace }: Release): Found {
  for (const path of ["apiVersion", "kind", "metadata", "status"]) values.take(path);
  const { spec } = reading;
  return {
    ...reading,
    spec: { ...spec, name: spec.name ?? name, namespace: spec.namespace ?? namespace },
    keys: [],
    unread: values.unread(),
  };
}
