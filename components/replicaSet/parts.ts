// The sets of a sharded cluster, with the keys of the features that work set by set.
import { withClusterBackups } from "../features/backup/cluster";
import { withAgentsAdmitted } from "../features/backup/declare";
import { withBackupMember } from "../features/backup/member";
import { withOutsideClients } from "../features/expose/endpoints";
import { withExporterAdmitted, withRoutersExporterAdmitted } from "../features/metrics/declare";
import { type Parts, mapSets, partsOf } from "../schema/sharding";
import type { ReplicaSetSpec } from "./schema";

export function partsWithFeatures(declared: ReplicaSetSpec): Parts<ReplicaSetSpec> | undefined {
  const parts = partsOf(declared);
  if (parts === undefined) return undefined;
  const { metrics, images, expose } = declared;
  const routers = withRoutersExporterAdmitted(withOutsideClients(parts.routers.spec, expose), declared);
  return {
    ...mapSets(withClusterBackups(parts, declared), (spec) =>
      withExporterAdmitted(withAgentsAdmitted(withBackupMember({ ...spec, metrics, images }))),
    ),
    routers: { ...parts.routers, spec: routers },
  };
}
