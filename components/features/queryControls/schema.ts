// Documents are text here, because Pulumi sorts the keys of a mapping and their order matters to MongoDB.
import { type Static, type TObject, Type } from "@sinclair/typebox";
import type { CoreSpec } from "../../schema/keys/core";
import { choice, object, text } from "../../schema/keys/fields";
import { endpointFields } from "../../schema/keys/endpoint";

const DATABASE = '[^/\\\\. "$\\x00]{1,63}';

const indexes = (description: string) =>
  Type.Array(text(), { minItems: 1, description, fix: "name at least one index" });

export const indexFilterFields = {
  namespace: Type.String({
    pattern: `^${DATABASE}\\.[^$\\x00]+$`,
    fix: "write database.collection, such as shop.orders",
    description: "`database.collection`.",
  }),
  query: text("A query of the shape, as text in JSON or shell syntax. Its values do not matter."),
  sort: Type.Optional(text("The shape's sort, as text.")),
  projection: Type.Optional(text("The shape's projection, as text.")),
  collation: Type.Optional(text("The shape's collation, as text.")),
  indexes: indexes("The indexes that the planner may use: names, or key patterns as text."),
};

const indexHint = object({
  ns: Type.Optional(object({ db: text(), coll: text() }, { description: "The query's own collection if absent." })),
  allowedIndexes: indexes("Names, key patterns as text, or `'{ $natural: 1 }'` for a collection scan."),
});

export const querySettingsFields = {
  db: Type.Optional(
    Type.String({
      pattern: `^${DATABASE}$`,
      fix: "write the name of a database, with no collection",
      description: "The database that `query` runs in.",
    }),
  ),
  query: Type.Optional(
    text("A `find`, `distinct` or `aggregate` command of the shape, as text in JSON or shell syntax."),
  ),
  queryShapeHash: Type.Optional(
    Type.String({
      pattern: "^[0-9A-Fa-f]{64}$",
      fix: "copy the 64 hexadecimal digits from explain or the slow query log",
      description: "In place of `db` and `query`.",
    }),
  ),
  indexHints: Type.Optional(
    Type.Array(indexHint, { minItems: 1, description: "One for each collection to restrict." }),
  ),
  queryFramework: Type.Optional(choice(["classic", "sbe"], { description: "The server chooses if absent." })),
  reject: Type.Optional(Type.Boolean({ default: false, description: "Refuses every query of the shape." })),
  comment: Type.Optional(text("Why the settings exist. From MongoDB 8.0.4.")),
};

export const querySettingsHints = {
  settings: "write indexHints, queryFramework, reject and comment beside `query`",
  representativeQuery: "write it as `query`",
  namespace: "write `db`, and name the collection in `query`",
};

const indexFilter = object(indexFilterFields);
const querySettings = object(querySettingsFields, { hints: querySettingsHints });

export const queryControlFields = {
  indexFilters: Type.Optional(
    Type.Array(indexFilter, {
      description: "The indexes that a query shape may use, kept on every data member. Deprecated from MongoDB 8.0.",
    }),
  ),
  querySettings: Type.Optional(
    Type.Array(querySettings, { description: "Settings of a query shape for the whole set. From MongoDB 8.0." }),
  ),
};

/** The arguments of an IndexFilter and of QuerySettings that stand on their own. */
export const indexFilterSchema = object({ ...endpointFields, ...indexFilterFields });
export const querySettingsSchema = object({ ...endpointFields, ...querySettingsFields }, { hints: querySettingsHints });

export type QueryControlsSpec = CoreSpec & Static<TObject<typeof queryControlFields>>;
export type IndexFilterSpec = Static<typeof indexFilter>;
export type QuerySettingsSpec = Static<typeof querySettings>;
