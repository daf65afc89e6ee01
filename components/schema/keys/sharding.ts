import { Optional, type Static, type TObject, Type } from "@sinclair/typebox";
import { type CoreSpec, coreFields, membersField } from "./core";
import { either, object, record } from "./fields";
import { podFields, resources } from "./pod";
import { memberStorage } from "./storage";

const MAX_ROUTERS = 100;

const inherited = <Schema extends object>(schema: Schema): Schema => ({ ...schema, description: "Inherited." });

const placement = {
  nodeSelector: inherited(podFields.nodeSelector),
  affinity: inherited(podFields.affinity),
  tolerations: inherited(podFields.tolerations),
};

const setFields = {
  members: Optional(inherited(membersField({}))),
  storage: Optional(inherited(memberStorage)),
  resources: Optional(resources("Inherited.")),
  mongod: inherited(coreFields.mongod),
  oplog: inherited(coreFields.oplog),
  settings: inherited(coreFields.settings),
  ...placement,
};

const shard = object({
  ...setFields,
  drain: Optional(Type.Boolean({ default: false, description: "Moves all data off the shard, and removes it." })),
});

const count = Type.Integer({ minimum: 1, maximum: MAX_ROUTERS, default: 2 });

const sharding = object(
  {
    routers: Optional(
      either(
        count,
        object({ count: Optional(count), resources: Optional(resources("Of the mongos container.")), ...placement }),
        { description: "The mongos processes." },
      ),
    ),
    configServers: Optional(object(setFields, { description: "The set that holds the catalog." })),
    shards: Optional(
      record(shard, {
        propertyNames: {
          pattern: "^[a-z]([-a-z0-9]*[a-z0-9])?$",
          fix: "use lower-case letters, digits and hyphens, with a letter first and no hyphen last",
        },
        description: "The shards after the first, by name.",
      }),
    ),
  },
  {
    description: "Makes the set a cluster's first shard, for good. The other parts inherit from it.",
    hints: { drain: "write it under one of `shards`; the first shard cannot be drained" },
  },
);

export const shardingFields = { sharding: Optional(sharding) };

export type ShardingSpec = CoreSpec & Static<TObject<typeof shardingFields>>;
export type OwnSetSpec = Static<TObject<typeof setFields>>;
