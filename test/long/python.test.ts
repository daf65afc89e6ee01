import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { run } from "../support/cluster";
import { PLUGIN, exampleIn, expectLifecycle, expectToldToInstall } from "../support/languages";

const program = ({ namespace, priority, size = "2Gi", hangs }) => `import asyncio
import pulumi
import pulumi_kubernetes as k8s
import pulumi_mongodb_replica_set as mongodb

config = pulumi.Config()
lab = k8s.Provider("lab", kubeconfig=config.require("kubeconfig"))
options = pulumi.ResourceOptions(provider=lab, retain_on_delete=True)
space = k8s.core.v1.Namespace("space", metadata={"name": "${namespace}"}, opts=options)

async def never(_):
    await asyncio.sleep(5)
    pulumi.log.warn("still waiting")
    await asyncio.Future()

db = mongodb.MongoReplicaSet(
    "db",
    name="mongo",
    namespace="${namespace}",
    version="8.0.23",
    image="localhost/mongod",
    members=[mongodb.MemberArgs(name="a", priority=${priority}, arbiter_only=False)],
    storage={"size": "${size}", "storage_class_name": "lab-dynamic"},
    tls=False,
    resources={"limits": {"memory": "1Gi"}},
    mongod={"operationProfiling": {"slowOpThresholdMs": 75}},
    labels={"owner": space.metadata.uid${hangs ? ".apply(never)" : ""}},
    users={"app": mongodb.UserArgs(db="shop", roles=["readWrite", {"role": "read", "db": "stock"}], x509=False)},
    passwords={"app": config.require_secret("password")},
    opts=pulumi.ResourceOptions(providers=[lab]),
)
pulumi.export("hosts", db.hosts)
pulumi.export("uri", db.user_connection_strings["app"])
`;

test("a Python program with the generated SDK deploys, plans, refreshes and destroys a set", async () => {
  const stack = await exampleIn("python");
  // The lab builds no language host for Python. conda-forge's package has the real one.
  const conda = ["--root-prefix", stack.path("conda"), "--prefix", stack.path("host"), "--override-channels"];
  await run("micromamba", [
    "create",
    "--yes",
    "--no-deps",
    ...conda,
    "--channel",
    "conda-forge",
    "pulumi-sdk-python=3.125.0",
  ]);
  await run("python3", ["-m", "venv", stack.path("venv")]);
  stack.env.PATH = `${stack.path("venv/bin")}:${stack.env.PATH}:${stack.path("host/bin")}`;
  await stack.succeed("package", "gen-sdk", PLUGIN, "--language", "python");
  await run(stack.path("venv/bin/pip"), [
    "install",
    "--no-compile",
    stack.path("sdk/python"),
    "pulumi-kubernetes==4.25.0",
  ]);
  expect(await stack.preview()).toMatch(/initiate the set/);
  await expectToldToInstall(stack);

  const write = (changes) => writeFileSync(stack.path("__main__.py"), program(changes));
  await expectLifecycle(stack, write, () => stack.killUpdateAt(/still waiting/));
});
