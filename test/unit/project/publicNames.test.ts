import { readFileSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import * as exported from "../../../components";
import { roleSchema, userSchema } from "../../../components/features/access/schema";
import { collectionSchema } from "../../../components/features/collections/schema";
import { indexFilterSchema, querySettingsSchema } from "../../../components/features/queryControls/schema";
import { componentSchema } from "../../../components/replicaSet/schema";
import { localStorageSchema } from "../../../components/schema/keys/core";
import { replicaSetConfigSchema } from "../../../components/schema/keys/membership";

function keysOf(schema, path) {
  const children = [
    ...Object.entries(schema.properties ?? {}).map(([key, child]) => [child, `${path}.${key}`]),
    ...[schema.items, schema.additionalProperties]
      .filter((child) => typeof child === "object")
      .map((child) => [child, `${path}[]`]),
  ];
  return children.flatMap(([child, childPath]) => [childPath, ...keysOf(child, childPath)]);
}

function flagsOf(command, parent) {
  const name = `${parent} ${command.name()}`;
  return [
    name,
    ...command.options.map(({ long }) => `${name} ${long}`),
    ...command.commands.flatMap((child) => flagsOf(child, name)),
  ];
}

test("no public name is gone, and `vitest -u` adds new ones to the fixture", async () => {
  const outputs = /export = \{([^}]*)\}/
    .exec(readFileSync(`${__dirname}/../../../infra/index.ts`, "utf8"))[1]
    .match(/(?<=")\w+(?=")/g);
  const modules = await Promise.all(
    readdirSync(`${__dirname}/../../../cli/commands`).map(
      (file) => import(`../../../cli/commands/${file.replace(".ts", "")}.ts`),
    ),
  );
  const commands = modules
    .flatMap(Object.entries)
    .flatMap(([name, create]) => (name.endsWith("Command") ? [create()] : []));
  const names = [
    ...Object.keys(exported).map((name) => `export ${name}`),
    ...outputs.map((name) => `output ${name}`),
    ...keysOf(componentSchema, "MongoReplicaSet"),
    ...keysOf(localStorageSchema, "LocalStorage"),
    ...keysOf(replicaSetConfigSchema, "ReplicaSetConfig"),
    ...Object.entries({ userSchema, roleSchema, collectionSchema, indexFilterSchema, querySettingsSchema }).flatMap(
      ([name, schema]) => keysOf(schema, name.replace("Schema", "")),
    ),
    ...commands.flatMap((command) => flagsOf(command, "replset")),
  ];
  // Programs depend on each name. This fails before the snapshot below can be written anew.
  const promised = readFileSync(`${__dirname}/fixtures/publicNames.txt`, "utf8").trimEnd().split("\n");
  expect(
    promised.filter((name) => !names.includes(name)),
    "removed public names",
  ).toEqual([]);
  await expect(`${names.sort().join("\n")}\n`).toMatchFileSnapshot("fixtures/publicNames.txt");
});
