// The configuration reference, written from the schema that checks the configuration.
import { isDeepStrictEqual } from "node:util";
import { replicaSetSchema } from "../components/replicaSet/schema";
import { replicaSetConfigSchema } from "../components/schema/keys/membership";
import { type SchemaNode, typesOf } from "../components/schema/schemaNode";

const INTRODUCTION = `<!-- Generated from components/replicaSet/schema.ts by \`npm run generate\`. -->

# Configuration

The stack key \`mongodb-replica-set:replicaSet\` holds the arguments of the \`MongoReplicaSet\` component. The optional
secret key \`mongodb-replica-set:passwords\` holds passwords by user; a user without one gets a generated password.

Numbers and booleans may be quoted, as \`pulumi config set --path\` writes them. The preview refuses an unknown key.

## Completion and checks in an editor

The package ships \`schema.json\`, a JSON Schema (draft 7) that fits both a whole \`Pulumi.STACK.yaml\` and the value of
\`replicaSet\` alone. In an editor that uses yaml-language-server, such as VS Code with the YAML extension, start the
stack file with:

\`\`\`text
# yaml-language-server: $schema=node_modules/pulumi-mongodb-replica-set/schema.json
\`\`\`

In a clone of this repository the path is \`schema.json\`. Only the preview checks the rules that span several keys.

## Keys

In a key's path, \`[]\` stands for an entry of a list and \`*\` for a name of your choice. "Required" means required
wherever its parent is given. Keys that several places share are listed once, and the other places refer to them.
`;

const STANDALONE = `## ReplicaSetConfig

The arguments of a \`ReplicaSetConfig\` [on its own](standalone.md).`;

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

/** A key's row in a table. Keys below it that an earlier row has too are named in `meaning`, and get no rows. */
interface Row extends Key {
  readonly meaning: string;
  readonly rowsBelow: readonly Row[];
}

export function configurationPage(): string {
  const topKeys = keysIn(replicaSetSchema, "");
  const standalone = keysIn(replicaSetConfigSchema, "");
  const shared = standalone.filter(({ node }) => topKeys.some((key) => key.node === node));
  const own = standalone.filter((key) => !shared.includes(key));

  const originals = byDepth(topKeys);
  const topRows = topKeys.map((key) => rowOf(key, originals));
  const sections = topRows.filter(({ rowsBelow }) => rowsBelow.length > 0);
  const linked = (row: Row): string =>
    sections.includes(row) ? `[${code(row.path)}](#${row.path.toLowerCase()})` : code(row.path);
  return [
    INTRODUCTION.trimEnd(),
    table(topRows, linked),
    ...sections.flatMap(({ path, rowsBelow }) => [`### ${path}`, table(rowsBelow)]),
    `${STANDALONE} These keys are as above: ${namesOf(shared)}.`,
    `${table(own.map((key) => rowOf(key, originals)).flatMap((row) => [row, ...row.rowsBelow]))}\n`,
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

const childrenOf = ({ node, path }: Key): Key[] => keysIn(node, path);
const nameOf = ({ path }: Key): string => path.slice(path.lastIndexOf(".") + 1);
const namesOf = (keys: readonly Key[]): string => keys.map((key) => code(nameOf(key))).join(", ");

/** These keys and all below them, the shallowest first, so that `resources` comes before `members[].resources`. */
function byDepth(keys: readonly Key[]): Key[] {
  return keys.length === 0 ? [] : [...keys, ...byDepth(keys.flatMap(childrenOf))];
}

function rowOf(key: Key, originals: readonly Key[]): Row {
  const children = childrenOf(key);
  const position = originals.findIndex(({ path, node }) => path === key.path && node === key.node);
  const [model] = (position < 0 ? originals : originals.slice(0, position))
    .map((other) => ({ other, repeated: children.filter((child) => childrenOf(other).some(isSameAs(child))) }))
    .filter(({ repeated }) => repeated.length > 1)
    .sort((a, b) => b.repeated.length - a.repeated.length);
  const rowsBelow = children
    .filter((child) => !model?.repeated.includes(child))
    .map((child) => rowOf(child, originals))
    .flatMap((row) => [row, ...row.rowsBelow]);
  const sentences = [key.node.description ?? [], model === undefined ? [] : reference(model.repeated, model.other)];
  return { ...key, meaning: sentences.flat().join(" "), rowsBelow };
}

function isSameAs(key: Key): (other: Key) => boolean {
  return (other) =>
    nameOf(other) === nameOf(key) && other.isRequired === key.isRequired && isDeepStrictEqual(other.node, key.node);
}

function reference(repeated: readonly Key[], original: Key): string {
  return repeated.length === childrenOf(original).length
    ? `Takes the keys of ${code(original.path)}.`
    : `Shares ${namesOf(repeated)} with ${code(original.path)}.`;
}

function table(rows: readonly Row[], name = (row: Row): string => code(row.path)): string {
  const body = rows.map((row) => [name(row), typeName(row.node), defaultOf(row), row.meaning]);
  return [["Key", "Type", "Default", "Meaning"], ["---", "---", "---", "---"], ...body]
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
