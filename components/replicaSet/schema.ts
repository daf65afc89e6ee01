// The keys of the core and of every feature, together.
import { Optional, type Static } from "@sinclair/typebox";
import { accessFields, passwords } from "../features/access/schema";
import { backupFields, backupImageFields } from "../features/backup/schema";
import { collectionFields } from "../features/collections/schema";
import { exposeFields, exposeMemberFields } from "../features/expose/schema";
import { metricsFields, metricsImageFields } from "../features/metrics/schema";
import { queryControlFields } from "../features/queryControls/schema";
import { coreFields, membersField } from "../schema/keys/core";
import { object } from "../schema/keys/fields";
import { shardingFields } from "../schema/keys/sharding";

const fields = {
  ...coreFields,
  members: membersField(exposeMemberFields),
  ...shardingFields,
  ...accessFields,
  ...collectionFields,
  ...queryControlFields,
  ...exposeFields,
  ...backupFields,
  ...metricsFields,
  images: Optional(
    object({ ...backupImageFields, ...metricsImageFields }, { description: "For the pods of backups and metrics." }),
  ),
};

/** The stack key `replicaSet`. */
export const replicaSetSchema = object(fields, { title: "mongodb-replica-set:replicaSet" });

/** The arguments of the MongoReplicaSet component. */
export const componentSchema = object({ ...fields, passwords: Optional(passwords) });

export type ReplicaSetSpec = Static<typeof componentSchema>;
