import { expect, test } from "vitest";
import { COMPONENT, packageSchema } from "../../../components/plugin/schema";
import { componentSchema } from "../../../components/replicaSet/schema";

const { resources, types } = packageSchema("1.0.0");
const { inputProperties, requiredInputs } = resources[COMPONENT];
const reference = (name) => ({ $ref: `#/types/mongodb-replica-set:index:${name}` });

test("every argument has a type of its own", () => {
  expect(Object.keys(inputProperties)).toEqual(Object.keys(componentSchema.properties));
  expect(requiredInputs).toEqual(["name", "namespace", "version", "members", "storage"]);
  expect(Object.values(inputProperties).filter(({ $ref }) => $ref?.endsWith("/Any"))).toEqual([]);
  expect(inputProperties).toMatchObject({
    members: { type: "array", items: reference("Member") },
    users: { type: "object", additionalProperties: reference("User") },
    tls: { oneOf: [{ type: "boolean" }, reference("Tls")] },
  });
  expect(types["mongodb-replica-set:index:Storage"]).toMatchObject({
    required: ["size"],
    properties: { retain: { type: "boolean", description: expect.stringContaining("Default: `true`") } },
  });
});
