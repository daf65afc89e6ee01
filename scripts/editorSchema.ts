// The JSON Schema for editors. They do not convert types as the product does, so it spells out what converts.
import { passwords } from "../components/features/access/schema";
import { replicaSetSchema } from "../components/replicaSet/schema";
import { mapValues } from "../components/shared/values";
import { type SchemaNode, typesOf } from "../components/schema/schemaNode";

const PROJECT = "mongodb-replica-set";
const STACK_FILE_KEYS = ["config", "environment", "secretsprovider", "encryptionsalt", "encryptedkey"];

/** How `pulumi config set --path` and quoted YAML write each type. */
const QUOTED: Readonly<Record<string, string>> = {
  integer: "^-?\\d+$",
  number: "^-?\\d+(\\.\\d+)?$",
  boolean: "^(true|false)$",
};

const ENCRYPTED = { properties: { secure: { type: "string" } }, required: ["secure"], additionalProperties: false };

/** Accepts a whole stack file, or the value of the `replicaSet` key alone. */
export function editorSchema(): object {
  const stackKeys = ["replicaSet", "passwords"].flatMap((key) =>
    [`${PROJECT}:${key}`, key].map((name) => [name, { $ref: `#/definitions/${key}` }] as const),
  );
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: `A stack of ${PROJECT}`,
    type: "object",
    if: { anyOf: [{ maxProperties: 0 }, ...STACK_FILE_KEYS.map((key) => ({ required: [key] }))] },
    then: { properties: { config: { type: "object", properties: Object.fromEntries(stackKeys) } } },
    else: { $ref: "#/definitions/replicaSet" },
    definitions: { replicaSet: forEditors(replicaSetSchema), passwords: forEditors(passwords) },
  };
}

function forEditors(node: SchemaNode): object {
  const { fix, properties, patternProperties, additionalProperties, propertyNames, items } = node;
  return {
    ...node,
    ...otherSpellings(node),
    fix: undefined,
    hints: undefined,
    takesUnquoted: undefined,
    isDocument: undefined,
    patternErrorMessage: node.pattern && fix,
    ...(properties && { properties: mapValues(properties, forEditors) }),
    ...(patternProperties && { patternProperties: mapValues(patternProperties, forEditors) }),
    ...(typeof additionalProperties === "object" && { additionalProperties: forEditors(additionalProperties) }),
    ...(propertyNames && { propertyNames: forEditors(propertyNames) }),
    ...(items && { items: forEditors(withBareDash(items)) }),
  };
}

/** A bare `-` in a list is an entry with every default. */
function withBareDash(item: SchemaNode): SchemaNode {
  return item.type === "object" && !item.required?.length ? { ...item, type: ["object", "null"] } : item;
}

function otherSpellings(node: SchemaNode): object {
  const types = typesOf(node);
  if (node.writeOnly) return { type: [...types, "object"], ...ENCRYPTED };
  if (types.includes("string")) return node.takesUnquoted ? { type: [...types, "number"] } : {};
  const pattern = types.flatMap((type) => QUOTED[type] ?? []).join("|");
  return pattern === "" ? {} : { type: [...types, "string"], pattern };
}
