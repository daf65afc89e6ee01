// Documents are text here, because Pulumi sorts the keys of a mapping and their order matters to MongoDB.
import { type Static, type TObject, Optional, Type } from "@sinclair/typebox";
import { endpointFields } from "../../schema/keys/endpoint";
import { choice, either, object, record, text } from "../../schema/keys/fields";
import type { ShardingSpec } from "../../schema/keys/sharding";

const AS_TEXT = "write the document as text, in quotes, such as '{ customer: 1 }'";

const document = (description: string) => text(description, { fix: AS_TEXT, isDocument: true });
const seconds = (description: string) => Type.Integer({ minimum: 0, maximum: 2 ** 31 - 1, description });
const flag = (description: string) => Type.Boolean({ default: false, description });

const index = object(
  {
    key: document("The key pattern, as text in JSON or shell syntax."),
    unique: Optional(flag("Refuses a second document with the same key.")),
    sparse: Optional(flag("Leaves out the documents that lack the fields.")),
    hidden: Optional(flag("The planner does not use it. It still refuses duplicates and deletes what has expired.")),
    partialFilterExpression: Optional(document("Only the documents that match this query are indexed.")),
    expireAfterSeconds: Optional(seconds("MongoDB deletes a document this long after the date in its key.")),
    collation: Optional(document("The collection's if absent.")),
    weights: Optional(document("For the fields of a text index; 1 for each if absent.")),
    default_language: Optional(text("For a text index.", { default: "english" })),
    language_override: Optional(text("The field that names a document's language.", { default: "language" })),
    wildcardProjection: Optional(document("The fields that a `$**` index includes or leaves out.")),
    bits: Optional(Type.Integer({ minimum: 1, maximum: 32, default: 26, description: "For a `2d` index." })),
    min: Optional(Type.Number({ default: -180, description: "For a `2d` index." })),
    max: Optional(Type.Number({ default: 180, description: "For a `2d` index." })),
  },
  {
    hints: {
      name: "take it out: the index's key in `indexes` is its name",
      background: "take it out: MongoDB ignores it",
    },
  },
);

const timeseries = object(
  {
    timeField: text("It cannot change."),
    metaField: Optional(text("It cannot change.")),
    granularity: Optional(choice(["seconds", "minutes", "hours"], { description: "It can only be raised." })),
    bucketMaxSpanSeconds: Optional(seconds("In place of `granularity`, from MongoDB 7.0. It can only be raised.")),
    bucketRoundingSeconds: Optional(seconds("Equal to `bucketMaxSpanSeconds`.")),
  },
  { description: "Makes it a time series. From MongoDB 5.0." },
);

const clusteredIndex = object({
  key: Optional(document("Always `{ _id: 1 }`.")),
  unique: Optional(Type.Boolean({ description: "Always true." })),
  name: Optional(text(undefined, { default: "_id_" })),
});

const fields = {
  indexes: Optional(record(index, { description: "By name. Indexes that were never declared are left alone." })),
  shardKey: Optional(document("A key pattern, as text. Needs `sharding`, and cannot change.")),
  validator: Optional(document("The query that each written document must match, as text.")),
  validationLevel: Optional(
    choice(["strict", "moderate", "off"], {
      default: "strict",
      description: "`moderate` lets a document that already breaks the validator be updated.",
    }),
  ),
  validationAction: Optional(choice(["error", "warn", "errorAndLog"], { default: "error" })),
  collation: Optional(document("The default of its queries and indexes, as text. It cannot change.")),
  capped: Optional(Type.Boolean({ description: "MongoDB deletes the oldest documents at `size` or `max`." })),
  size: Optional(Type.Integer({ minimum: 1, description: "A capped collection's limit in bytes." })),
  max: Optional(
    Type.Integer({ minimum: 1, maximum: 2 ** 31 - 2, description: "A capped collection's limit in documents." }),
  ),
  clusteredIndex: Optional(
    either(Type.Boolean(), clusteredIndex, { description: "Stores the documents by `_id`. From MongoDB 6.0." }),
  ),
  timeseries: Optional(timeseries),
  expireAfterSeconds: Optional(seconds("For a time series or a clustered collection: MongoDB deletes what is older.")),
  changeStreamPreAndPostImages: Optional(object({ enabled: Type.Boolean() }, { description: "From MongoDB 6.0." })),
  viewOn: Optional(text("Makes it a view of this collection or view, in the same database.")),
  pipeline: Optional(document("The view's list of stages, as text.")),
};

const hints = { options: "write the options beside `indexes`" };
const collection = object(fields, { hints });

export const collectionFields = {
  collections: Optional(
    record(collection, {
      description: "Collections, views and their indexes, by `database.collection`. Taking one out drops nothing.",
    }),
  ),
};

/** The arguments of a Collection. */
export const collectionSchema = object(
  {
    ...endpointFields,
    namespace: text("`database.collection`."),
    ...fields,
    startsWithData: Optional(
      flag("A set that does not run yet will get its data from a backup or from other members."),
    ),
  },
  { hints },
);

export type CollectionsSpec = ShardingSpec & Static<TObject<typeof collectionFields>>;
export type CollectionSpec = Static<typeof collection>;
export type IndexSpec = Static<typeof index>;

export function specIn(inputs: CollectionSpec): CollectionSpec {
  return Object.fromEntries(Object.entries(inputs).filter(([key]) => key in fields));
}
