// The keys of the core and of every feature, together.
import { Optional, type Static } from "@sinclair/typebox";
import { accessFields, passwords } from "../features/access/schema";
import { queryControlFields } from "../features/queryControls/schema";
import { coreFields } from "../schema/keys/core";
import { object } from "../schema/keys/fields";

const fields = { ...coreFields, ...accessFields, ...queryControlFields };

/** The stack key `replicaSet`. */
export const replicaSetSchema = object(fields, { title: "mongodb-replica-set:replicaSet" });

/** The arguments of the MongoReplicaSet component. */
export const componentSchema = object({ ...fields, passwords: Optional(passwords) });

export type ReplicaSetSpec = Static<typeof componentSchema>;
