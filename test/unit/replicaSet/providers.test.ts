import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PROVIDER_MODULES } from "../../../components/replicaSet/providers";

const COMPONENTS = join(__dirname, "../../../components");

test("each resource names a kind whose provider lies beside it", () => {
  const resources = readdirSync(COMPONENTS, { recursive: true }).filter((path) => path.endsWith("/resource.ts"));
  const kinds = resources.map((path) => [
    /super\("(\w+)"/.exec(readFileSync(join(COMPONENTS, path), "utf8"))[1],
    `../${path.replace("resource.ts", "provider")}`,
  ]);
  expect(PROVIDER_MODULES).toEqual(Object.fromEntries(kinds));
});
