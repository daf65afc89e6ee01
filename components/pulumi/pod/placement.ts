// Where the members' pods run. No rule here counts the added backup member. That holds with backups off too, so that
// turning them on changes no template.
import type * as k8s from "@pulumi/kubernetes";
import { isProvisioned } from "../../schema/deployment";
import type { CoreSpec } from "../../schema/keys/core";
import { BACKUP_MEMBER_LABEL, HOSTNAME_LABEL, ZONE_LABEL, selectorLabels } from "../../shared/names";
import { isRecord, mapValues } from "../../shared/values";
import { unlessEmpty } from "./options";

type Placement = Pick<k8s.types.input.core.v1.PodSpec, "affinity" | "topologySpreadConstraints">;

export const NOT_THE_BACKUP_MEMBER = { key: BACKUP_MEMBER_LABEL, operator: "DoesNotExist" };

/** Narrows each `labelSelector`. The user's terms may have any shape, which the API server judges later. */
function ignoringBackupMember<Rules>(rules: Rules): Rules {
  if (Array.isArray(rules)) return rules.map(ignoringBackupMember) as Rules;
  if (!isRecord(rules)) return rules;
  return mapValues<unknown, unknown>(rules, (value, key) =>
    key === "labelSelector" && isRecord(value)
      ? { ...value, matchExpressions: [value.matchExpressions ?? [], NOT_THE_BACKUP_MEMBER].flat() }
      : ignoringBackupMember(value),
  ) as Rules;
}

/** Pinned volumes place their own pods. Otherwise members keep apart as far as the cluster allows. */
export function placement({ name, affinity, storage }: CoreSpec): Placement {
  const own = ignoringBackupMember(affinity?.podAntiAffinity);
  if (!isProvisioned(storage)) return { affinity: affinity && { ...affinity, podAntiAffinity: own } };
  const labelSelector = { matchLabels: selectorLabels(name), matchExpressions: [NOT_THE_BACKUP_MEMBER] };
  const apart = { weight: 100, podAffinityTerm: { labelSelector, topologyKey: HOSTNAME_LABEL } };
  const podAntiAffinity = own ?? { preferredDuringSchedulingIgnoredDuringExecution: [apart] };
  return {
    // An empty `podAntiAffinity` leaves the key out: GKE Autopilot demands more CPU of a pod that has it.
    affinity: unlessEmpty({ ...affinity, podAntiAffinity: unlessEmpty(podAntiAffinity) }),
    topologySpreadConstraints: [
      { labelSelector, topologyKey: ZONE_LABEL, maxSkew: 1, whenUnsatisfiable: "ScheduleAnyway" },
    ],
  };
}
