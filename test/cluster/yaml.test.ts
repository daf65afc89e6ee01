import { readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { ROOT } from "../support/lab";
import { exampleIn, expectLifecycle, expectToldToInstall } from "../support/languages";

test("a YAML program deploys, plans, refreshes and destroys a set", async () => {
  const stack = await exampleIn("yaml");
  const example = parse(readFileSync(stack.path("Pulumi.yaml"), "utf8"));
  symlinkSync(
    `${ROOT}/test/support/kubernetesWithSchema.js`,
    stack.path("node_modules/.bin/pulumi-resource-kubernetes"),
  );
  example.plugins.providers.push({ name: "kubernetes", path: "node_modules/.bin" });
  const { type, properties } = example.resources.db;
  const write = ({ namespace, priority, size = "2Gi", hangs }) => {
    const resources = {
      lab: { type: "pulumi:providers:kubernetes", properties: { kubeconfig: "${kubeconfig}" } },
      space: {
        type: "kubernetes:core/v1:Namespace",
        properties: { apiVersion: "v1", kind: "Namespace", metadata: { name: namespace } },
        options: { provider: "${lab}", retainOnDelete: true, dependsOn: hangs ? ["${db}"] : undefined },
      },
      db: {
        type,
        properties: {
          ...{ ...properties, namespace, image: "localhost/mongod", members: [{ name: "a", priority }] },
          storage: { size },
          labels: { owner: "${space.metadata.uid}" },
          passwords: { app: "${password}" },
        },
        options: { providers: ["${lab}"] },
      },
    };
    const config = { kubeconfig: { type: "string" }, password: { type: "string", secret: true } };
    writeFileSync(stack.path("Pulumi.yaml"), stringify({ ...example, config, resources }));
  };
  await expectLifecycle(stack, write, async () => expect(await stack.failToUpdate()).toContain("circular dependency"));
});

test("a fresh clone is told what to run", async () => {
  const stack = await exampleIn("yaml");
  await expectToldToInstall(stack);
});

test("so is a project with no node_modules whose plugin lies elsewhere", async () => {
  const stack = await exampleIn("yaml");
  renameSync(stack.path("node_modules/.bin"), stack.path("plugins"));
  rmSync(stack.path("node_modules"), { recursive: true });
  const project = stack.path("Pulumi.yaml");
  // YAML checks the types before it calls the plugin, so this also shows that `members` may be a number.
  const text = readFileSync(project, "utf8").replace(/members: .*/, "members: 3");
  writeFileSync(project, text.replace("path: . }", "path: plugins }"));
  expect(await stack.fail("preview")).toContain("has no node_modules with this package; run `npm install` there");
});
