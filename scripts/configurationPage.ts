// The configuration reference, written from the schema that checks the configuration.
import { replicaSetSchema } from "../components/replicaSet/schema";
import { replicaSetConfigSchema } from "../components/schema/keys/membership";
import { type SchemaNode, typesOf } from "../components/schema/schemaNode";

const INTRODUCTION = `<!-- Generated from components/replicaSet/schema.ts by \`npm run generate\`. -->

# Configuration

The stack key \`mongodb-replica-set:replicaSet\` holds the arguments of the \`MongoReplicaSet\` component. The optional
secret key \`mongodb-replica-set:passwords\` holds passwords by user; a user without one gets a generated password.

\`\`\`yaml
config:
  mongodb-replica-set:replicaSet:
    name: mongo
    namespace: shop-db
    version: 8.0.23
    members: 3
    storage: { size: 10Gi, storageClassName: gp3 }
\`\`\`

Numbers and booleans may be quoted, as \`pulumi config set --path\` writes them. An unknown key is refused at preview.

## Completion and checks in an editor

The package ships \`schema.json\`, a JSON Schema (draft 7) that fits both a whole \`Pulumi.STACK.yaml\` and the value of
\`replicaSet\` alone. In an editor that uses yaml-language-server, such as VS Code with the YAML extension, start the
stack file with:

\`\`\`text
# yaml-language-server: $schema=node_modules/pulumi-mongodb-replica-set/schema.json
\`\`\`

In a clone of this repository the path is \`schema.json\`. The schema checks each key on its own. Rules that span keys,
such as a write concern that the members cannot satisfy, are checked by \`pulumi preview\`.

## Keys

In a key's path, \`[]\` stands for an entry of a list and \`*\` for a name of your choice. "Required" means required
wherever its parent is given.
`;

const STANDALONE = `## ReplicaSetConfig

The arguments of a \`ReplicaSetConfig\` that stands on its own. Each of its \`members\` has the keys of
\`externalMembers[]\`.`;

const TYPE_NAMES: Readonly<Record<string, string>> = {
  string: "text",
  integer: "whole number",
  array: "list",
  object: "mapping",
};

interface Key {
  readonly path: string;
  readonly node: SchemaNode;
  readonly isRequired: boolean;
}

export function configurationPage(): string {
  const topKeys = keysIn(replicaSetSchema, "");
  const sections = topKeys.filter((key) => keysBelow(key).length > 0);
  const linked = (key: Key): string =>
    sections.includes(key) ? `[${code(key.path)}](#${key.path.toLowerCase()})` : code(key.path);

  const standalone = keysIn(replicaSetConfigSchema, "");
  const shared = standalone.filter(({ node }) => topKeys.some((key) => key.node === node));
  const own = standalone.filter((key) => !shared.includes(key));
  return [
    INTRODUCTION.trimEnd(),
    table(topKeys, linked),
    ...sections.flatMap((key) => [`### ${key.path}`, key.node.description ?? [], table(keysBelow(key))].flat()),
    `${STANDALONE} These keys are as above: ${shared.map(({ path }) => code(path)).join(", ")}.`,
    `${table(own.flatMap((key) => [key, ...(key.path === "members" ? [] : keysBelow(key))]))}\n`,
  ].join("\n\n");
}

/** The named keys of a mapping, or of the entries of a list or of a mapping with free names. */
function keysIn(node: SchemaNode, path: string): Key[] {
  const { properties = {}, required = [], items, additionalProperties } = node;
  return [
    ...Object.entries(properties).map(([name, child]) => ({
      path: path === "" ? name : `${path}.${name}`,
      node: child,
      isRequired: required.includes(name),
    })),
    ...(items === undefined ? [] : keysIn(items, `${path}[]`)),
    ...(typeof additionalProperties === "object" ? keysIn(additionalProperties, `${path}.*`) : []),
  ];
}

function keysBelow({ node, path }: Key): Key[] {
  return keysIn(node, path).flatMap((key) => [key, ...keysBelow(key)]);
}

function table(keys: readonly Key[], name = (key: Key): string => code(key.path)): string {
  const rows = keys.map((key) => [name(key), typeName(key.node), defaultOf(key), key.node.description ?? ""]);
  return [["Key", "Type", "Default", "Meaning"], ["---", "---", "---", "---"], ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`)
    .join("\n");
}

function defaultOf({ node, isRequired }: Key): string {
  if (isRequired) return "required";
  if (node.default === undefined) return "";
  return code(typeof node.default === "string" ? node.default : JSON.stringify(node.default));
}

function typeName(node: SchemaNode): string {
  if (node.enum !== undefined) return node.enum.map((choice) => code(String(choice))).join(", ");
  if (node.writeOnly) return "secret text";
  return typesOf(node)
    .map((type) => (TYPE_NAMES[type] ?? type) + detailOf(node, type))
    .join(" or ");
}

function detailOf(node: SchemaNode, type: string): string {
  const { minimum, exclusiveMinimum, maximum, items, additionalProperties } = node;
  if (type === "integer" || type === "number") {
    const from = exclusiveMinimum === undefined ? minimum : `above ${exclusiveMinimum}`;
    if (from === undefined) return maximum === undefined ? "" : ` (at most ${maximum})`;
    return maximum === undefined ? ` (${from}${from === minimum ? " or more" : ""})` : ` (${from} to ${maximum})`;
  }
  const entry = type === "array" ? items : type === "object" ? additionalProperties : undefined;
  return typeof entry === "object" && entry.type === "string" ? ` of ${typeName(entry)}` : "";
}

function code(text: string): string {
  return `\`${text}\``;
}
