// The steps of docs/migrating.md.
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { ROOT } from "../support/lab";
import { LabSet } from "../support/labSet";
import { longTest } from "../support/long";
import { OldSet } from "../support/oldSets";
import { replset } from "../support/replset";

async function oldSet(source, count) {
  const old = new OldSet(source, count);
  onTestFinished(() => old.remove());
  await old.deploy();
  return old;
}

const importJoin = (old) =>
  old.forwarding(0, (address) =>
    replset(["import", "--join", "--uri", `mongodb://root:root@${address}/?${new URLSearchParams(old.tlsOptions)}`]),
  );

/** The printed stack, with one new member. Its writer is an app of the old set. */
async function declareJoin(old) {
  const printed = parse((await importJoin(old)).stdout).config["mongodb-replica-set:replicaSet"];
  const set = await LabSet.declare({
    ...printed,
    members: printed.members.slice(0, 1),
    storage: { size: "1Gi" },
    users: undefined,
  });
  onTestFinished(() => set.remove());
  await old.issue(`*.rs0.${set.spec.namespace}.svc.cluster.local`);
  set.uri = () => `mongodb://root:root@${old.hosts.join(",")}/shop?replicaSet=rs0&authSource=admin`;
  set.appOptions = old.tlsOptions;
  return set;
}

async function move(old, set) {
  const { code, stderr } = await importJoin(old);
  expect(code, stderr).toBe(0);
  await old.shell(stderr.match(/^ {2}kubectl .*/gm).join("\n"));
  expect(await set.stack.up()).not.toMatch(/initiate the set/);
  await set.change({ externalMembers: undefined });
}

test("a set that wants a certificate from every peer, as Bitnami's does, moves with no failed write", async () => {
  const old = await oldSet("bitnami", 1);
  const set = await declareJoin(old);
  await set.failingNoWrite(() => move(old, set));
});

longTest(
  "a set whose agent writes the keyfile, as the community operator's does, moves with no failed write",
  async () => {
    const old = await oldSet("community", 3);
    const set = await declareJoin(old);
    const [patch] = /# no-agent\.yaml[^`]*/.exec(readFileSync(`${ROOT}/docs/migrating.md`, "utf8"));
    await set.failingNoWrite(async () => {
      await old.kubectl("patch", "statefulset", "old", "--patch", JSON.stringify(parse(patch.replace("NAME", "old"))));
      await old.kubectl("rollout", "status", "statefulset", "old");
      await old.healthy();
      await move(old, set);
    });
  },
);

longTest("a set with X.509 between its members, as Percona's has, is told what to change, and then moves", async () => {
  const old = await oldSet("percona", 3);
  const set = await declareJoin(old);
  expect(await importJoin(old)).toMatchObject({ code: 2, stderr: expect.stringMatching(/must change: .*X\.509/) });
  await old.shell(`kubectl create namespace ${set.spec.namespace}; create="kubectl -n ${set.spec.namespace} create secret generic"
    $create old-key --from-file=keyfile; $create old-tls --from-file=ca.crt --from-file=tls.crt --from-file=tls.key`);
  expect(await set.edit({ progressTimeoutSeconds: 20 }).failToUpdate()).toMatch(
    /refuses the login.*X\.509.*sendKeyFile/,
  );
  set.edit({ progressTimeoutSeconds: undefined });

  await set.failingNoWrite(async () => {
    for (const mode of ["sendX509", "sendKeyFile"]) {
      const containers = [{ name: "mongod", args: [`--clusterAuthMode=${mode}`, "--keyFile=/tmp/mongodb-key"] }];
      await old.kubectl(
        "patch",
        "statefulset",
        "old",
        "--patch",
        JSON.stringify({ spec: { template: { spec: { containers } } } }),
      );
      for (const ordinal of [2, 1, 0]) {
        await old.kubectl("delete", "pod", `old-${ordinal}`);
        await old.healthy();
      }
    }
    expect((await importJoin(old)).code).toBe(0);
    await set.stack.up();
    await set.change({ externalMembers: undefined });
  });
});
