import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";

const ROOT = join(__dirname, "../../..");

test("the import rules catch each kind of breach", () => {
  const tree = mkdtempSync(join(tmpdir(), "replset-layers-"));
  onTestFinished(() => rmSync(tree, { recursive: true }));
  symlinkSync(join(ROOT, "node_modules"), join(tree, "node_modules"));
  const files = {
    "cli/main.ts": [],
    "components/schema/a.ts": ["../plan/b", "node:fs", "node:crypto"],
    "components/plan/b.ts": ["../schema/a", "mongodb", "../clients/d"],
    "components/tools/c.ts": ["@pulumi/pulumi", "../../cli/main"],
    "components/clients/d.ts": [],
    "components/observe/e.ts": ["../pulumi/f"],
    "components/pulumi/f.ts": ["../features/access/g"],
    "components/features/access/g.ts": ["../backup/h"],
    "components/features/backup/h.ts": [],
    "infra/index.ts": ["../components/tools/c"],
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
    "features-stand-apart",
    "infra-uses-public-surface",
    "layer-observe",
    "layer-plan",
    "layer-pulumi",
    "layer-schema",
    "library-stands-alone",
    "no-cycles",
    "no-pulumi",
    "pure-no-clients",
    "pure-no-io",
  ]);
});
