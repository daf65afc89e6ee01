// The `spec` of the resource PerconaServerMongoDB, with its operator's defaults. Percona's chart has the same keys.
import { tagOf } from "../../../schema/deployment";
import { Refusal } from "../../../shared/problem";
import { NO_SHARDING } from "../replicaSetDocument";
import { ARBITER, type Reading, placementOf, repeated, rolesOf, storageOf, tlsOf, usersOf } from "./fields";
import type { Values } from "./values";

const NOT_ENCRYPTED =
  "Percona's operator encrypts the data files by default, and this stack does not; see docs/security.md";

/** Where the chart's defaults differ from the operator's. */
const CHART = { size: "3Gi", counts: { hidden: 2, nonvoting: 3, arbiter: 1 } };

export function readPercona(spec: Values, isChart = false): Reading {
  if (isChart && spec.peek("sharding.enabled") === undefined)
    throw new Refusal(
      `Percona's chart asks for sharding by default, ${NO_SHARDING}; if yours has none, add sharding: { enabled: false }`,
    );
  const [set, ...others] = spec.items("replsets");
  if (spec.isOn("sharding.enabled") || others.length > 0) {
    const sign = others.length > 0 ? `${others.length + 1} replsets` : "sharding.enabled";
    throw new Refusal(`this resource asks for sharding (${sign}), ${NO_SHARDING}`);
  }
  if (set === undefined) throw new Refusal(`${spec.at("replsets").path} is empty; import the whole resource`);
  const volumeOf = (group: Values): object =>
    storageOf(
      group.at(group.peek("volumeSpec.pvc") ? "volumeSpec.pvc" : "volumeSpec.persistentVolumeClaim"),
      isChart ? CHART.size : undefined,
    );
  const group = (key: keyof typeof CHART.counts, fields: object): object[] => {
    const own = set.at(key);
    if (!own.isOn("enabled")) return [];
    return repeated(own, "size", isChart ? CHART.counts[key] : 1, {
      storage: volumeOf(own),
      resources: own.take("resources"),
      ...fields,
    });
  };

  return {
    spec: {
      members: [
        ...repeated(set, "size", 3),
        ...group("hidden", { hidden: true }),
        ...group("nonvoting", { votes: 0 }),
        ...group("arbiter", ARBITER),
      ],
      storage: volumeOf(set),
      resources: set.take("resources"),
      ...placementOf(set),
      tls: tlsOf(spec.text("tls.mode") ?? "preferTLS"),
      users: usersOf(spec.items("users")),
      roles: rolesOf(spec.items("roles")),
    },
    setName: set.text("name") ?? "rs0",
    release: spec.peek("image.tag") === undefined ? tagOf(spec.text("image") ?? "") : spec.text("image.tag"),
    embedded: [set.take("configuration")],
    notes: [NOT_ENCRYPTED],
  };
}
