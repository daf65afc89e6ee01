import Ajv from "ajv";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { editorSchema } from "../../../scripts/editorSchema";
import { generatedFiles } from "../../../scripts/generatedFiles";

test.each(Object.entries(generatedFiles()).map(([path, text]) => ({ path, text })))(
  "$path is up to date",
  ({ path, text }) => {
    expect(readFileSync(`${__dirname}/../../../${path}`, "utf8"), "run `npm run generate`").toBe(text);
  },
);

describe("the schema for editors", () => {
  // As in an editor: the schema itself must be valid, and no type is converted.
  const accepts = new Ajv({ strictTypes: false, keywords: ["patternErrorMessage"] }).compile(
    JSON.parse(JSON.stringify(editorSchema())),
  );
  const base = { name: "mongo", namespace: "db", version: "8.0.4", members: 3, storage: { size: "1Gi" } };
  const inStackFile = (replicaSet) => ({
    encryptionsalt: "v1:salt",
    config: {
      "kubernetes:context": "lab",
      "mongodb-replica-set:replicaSet": replicaSet,
      "mongodb-replica-set:passwords": { app: { secure: "v1:cipher" } },
    },
  });

  test.each([
    ["the least", {}, true],
    ["quoted numbers and booleans", { members: [{ priority: "0.5", hidden: "false" }, null], tls: "true" }, true],
    ["a number for a quantity", { resources: { limits: { cpu: 1 } } }, true],
    ["a number for text", { members: [{ tags: { rack: 1 } }] }, false],
    ["a misspelt key", { setings: {} }, false],
    ["a word for a number", { members: "three" }, false],
    ["a series for a version", { version: 8.0 }, false],
    ["a quantity that Kubernetes refuses", { storage: { size: "10GB" } }, false],
  ])("judges %s, alone and in a stack file", (_, change, isValid) => {
    expect(accepts({ ...base, ...change })).toBe(isValid);
    expect(accepts(inStackFile({ ...base, ...change }))).toBe(isValid);
  });
});
