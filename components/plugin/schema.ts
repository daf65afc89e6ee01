// The package's schema in Pulumi's format, from the definitions that also give the TypeScript arguments.
import type { Outputs } from "../replicaSet/mongoReplicaSet";
import { componentSchema } from "../replicaSet/schema";
import { type SchemaNode, typesOf } from "../schema/schemaNode";
import { mapValues } from "../shared/values";

const MODULE = "mongodb-replica-set:index";
export const COMPONENT = `${MODULE}:MongoReplicaSet`;

const ANY = { $ref: "pulumi.json#/Any" };
const TEXT = { type: "string" };
const TEXTS = { type: "array", items: TEXT };
const TEXT_BY_NAME = { type: "object", additionalProperties: TEXT };

export const OUTPUTS: Record<keyof Outputs, object> = {
  replicaSetName: TEXT,
  hosts: { ...TEXTS, description: "The members that clients may use, as `host:port`." },
  connectionString: { ...TEXT, description: "A URI with no credentials." },
  userConnectionStrings: { ...TEXT_BY_NAME, secret: true, description: "A ready URI for each user." },
  userSecrets: { ...TEXT_BY_NAME, description: "For each user, the name of its Kubernetes Secret." },
  externalHosts: { ...TEXTS, description: "With `expose`: the members' outside names and ports." },
  externalConnectionString: { ...TEXT, description: "With `expose`: a URI with no credentials." },
  userExternalConnectionStrings: { ...TEXT_BY_NAME, secret: true, description: "With `expose`: a URI for each user." },
  externalAddresses: { ...TEXT_BY_NAME, description: "With `expose`: the address for each outside name." },
  metricsUrls: { ...TEXT_BY_NAME, description: "With `metrics`: for each member's pod, the URL of its metrics." },
};
const ALWAYS_SET: (keyof Outputs)[] = [
  "replicaSetName",
  "hosts",
  "connectionString",
  "userConnectionStrings",
  "userSecrets",
];

/** A type is named for the path of its key, such as `MemberStorage` for `members[].storage`. */
const capitalized = (key: string): string => key.charAt(0).toUpperCase() + key.slice(1);
const singular = (name: string): string => name.replace(/(?<=x|ss)es$|s$/, "");

/**
 * Python's SDK cannot send a list for a key that takes another type too, so in an SDK such a key is a list. YAML has no
 * SDK, and would refuse the other type if the schema left it out.
 */
export function packageSchema(version: string, isForYaml = false): object {
  const types: Record<string, object> = {};

  // A default is only described. An SDK would send it, and some keys are refused beside others.
  const propertiesOf = ({ properties = {} }: SchemaNode, parent: string): object =>
    mapValues(properties, (node, key) => ({
      ...typeOf(node, parent + capitalized(key)),
      description: [node.description, node.default !== undefined && `Default: \`${JSON.stringify(node.default)}\`.`]
        .filter(Boolean)
        .join(" "),
    }));

  function typeOf(node: SchemaNode, name: string): object {
    const [type, ...others] = typesOf(node).includes("array") && !isForYaml ? ["array"] : typesOf(node);
    if (type === undefined) return ANY;
    if (others.length > 0) return { oneOf: typesOf(node).map((each) => typeOf({ ...node, type: each }, name)) };
    if (type === "array") return { type, items: typeOf(node.items ?? {}, singular(name)) };
    if (type !== "object") return { type };
    // Pulumi has no object that takes other keys too, so such an object is a mapping.
    const [patterned] = Object.values(node.patternProperties ?? {});
    const values = patterned ?? node.additionalProperties ?? true;
    if (values !== false) return { type, additionalProperties: values === true ? ANY : typeOf(values, singular(name)) };
    const token = `${MODULE}:${name}`;
    if (token in types) throw new Error(`two keys give a type the name ${name}`);
    types[token] = { type, properties: propertiesOf(node, name), required: node.required };
    return { $ref: `#/types/${token}` };
  }

  const component = {
    isComponent: true,
    description: "An authenticated MongoDB replica set on Kubernetes. Destroying it leaves the data.",
    inputProperties: propertiesOf(componentSchema, ""),
    requiredInputs: componentSchema.required,
    properties: OUTPUTS,
    required: ALWAYS_SET,
  };
  return { name: "mongodb-replica-set", version, resources: { [COMPONENT]: component }, types };
}
