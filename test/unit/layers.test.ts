import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";

const ROOT = join(__dirname, "../..");

test("the import rules catch each kind of breach", () => {
  const tree = mkdtempSync(join(tmpdir(), "replset-layers-"));
  onTestFinished(() => rmSync(tree, { recursive: true }));
  symlinkSync(join(ROOT, "node_modules"), join(tree, "node_modules"));
  const files = {
    "cli/main.ts": [],
    "components/spec/a.ts": ["../plan/b", "node:fs", "node:crypto"],
    "components/plan/b.ts": ["../spec/a", "mongodb"],
    "components/report/c.ts": ["@pulumi/pulumi", "../../cli/main"],
    "infra/index.ts": ["../components/report/c"],
  };
  for (const [path, imports] of Object.entries(files)) {
    mkdirSync(dirname(join(tree, path)), { recursive: true });
    writeFileSync(join(tree, path), imports.map((name) => `import "${name}";\n`).join(""));
  }

  const args = ["components", "infra", "--config", join(ROOT, ".dependency-cruiser.cjs"), "--output-type", "json"];
  const { stdout } = spawnSync(join(ROOT, "node_modules/.bin/depcruise"), args, { cwd: tree, encoding: "utf8" });
  expect(
    JSON.parse(stdout)
      .summary.violations.map(({ rule }) => rule.name)
      .sort(),
  ).toEqual([
    "infra-uses-public-surface",
    "layer-spec",
    "library-stands-alone",
    "no-cycles",
    "no-pulumi",
    "pure-no-clients",
    "pure-no-io",
  ]);
});
