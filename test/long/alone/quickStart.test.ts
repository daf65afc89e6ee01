import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ctr, run } from "../../support/cluster";
import { ROOT, labEnv } from "../../support/lab";
import { previewedSteps } from "../../support/labSet";
import { mongosh, quietMongosh } from "../../support/tools";

const PAGE = readFileSync(`${ROOT}/docs/quick-start.md`, "utf8");
const blocksOf = (language) =>
  [...PAGE.matchAll(new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, "gm"))].map(([, text]) => text);

test("the commands of the quick start work as written, in a clone", async () => {
  const folder = mkdtempSync(join(tmpdir(), "replset-quick-start-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  await run("git", ["clone", "--quiet", ROOT, `${folder}/clone`]);
  // The lab has no registry, so its own image stands in for the official one.
  const names = ["localhost/mongod:8.0.23", "docker.io/library/mongo:8.0.23"];
  for (const node of [1, 2, 3, 4]) await ctr(node, "images", "tag", "--force", ...names);
  const env = { PATH: `${await mongosh()}:${labEnv.PATH}`, PULUMI_BACKEND_URL: `file://${folder}` };

  const outputs = [];
  for (const block of blocksOf("sh")) {
    const more = block.includes("replset shell") ? quietMongosh(folder) : {};
    outputs.push(await run("bash", ["-ec", `cd ${folder}/clone\n${block}`], { env: { ...env, ...more } }));
  }
  const [, deployed, written, previewed, , recovered] = outputs;
  expect(deployed.match(/PRIMARY|SECONDARY/g)).toEqual(["PRIMARY", "SECONDARY", "SECONDARY"]);
  expect(written).toContain("acknowledged: true");
  const [plan] = blocksOf("text");
  expect(previewed).toContain(plan.split("\n")[0]);
  expect(previewedSteps(previewed)).toEqual(plan.match(/(?<=^ {2}\d\. ).*/gm));
  expect(recovered).toContain("item: 'tea'");
});
