// PyMongo and mongosh, from outside the cluster. test/cluster/outside.test.ts has the Node driver.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { idsIn } from "../support/backups";
import { ROOT, eventually, labEnv } from "../support/lab";
import { LabSet } from "../support/labSet";
import { mongosh, pyMongo, quietMongosh } from "../support/tools";

// Each writes until the file $STOP exists, and prints the id of every acknowledged write.
const PYTHON = `import os, time, pymongo
writes = pymongo.MongoClient(os.environ["URI"], w="majority").get_database().outside
n = 0
while not os.path.exists(os.environ["STOP"]):
    n += 1
    print(writes.insert_one({"_id": f"python-{n}"}).inserted_id, flush=True)
    time.sleep(0.1)`;

const SHELL = `db = connect(process.env.URI);
for (let n = 1; !fs.existsSync(process.env.STOP); n++) {
  print(db.outside.insertOne({ _id: "shell-" + n }, { writeConcern: { w: "majority" } }).insertedId);
  sleep(100);
}`;

test("they fail no write across a change of primary, a rolling restart and a new certificate", async () => {
  const members = [..."abc"].map((name, i) => ({ name, node: `node-${i + 1}`, externalPort: 31_200 + i }));
  const [set, python, shell] = await Promise.all([
    LabSet.deploy({ tls: true, members, expose: { type: "NodePort", domain: "db.example.test" } }),
    pyMongo(),
    mongosh(),
  ]);
  onTestFinished(() => set.remove());
  const [hosts, ca, STOP] = ["hosts", "ca.crt", "stop"].map((name) => set.stack.path(name));
  const { externalAddresses, userExternalConnectionStrings } = await set.stack.outputs();
  writeFileSync(
    hosts,
    Object.entries(externalAddresses)
      .map(([name, address]) => `${address} ${name}\n`)
      .join(""),
  );
  set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
  writeFileSync(ca, set.appOptions.ca);

  const env = {
    ...labEnv,
    ...quietMongosh(set.stack.directory),
    STOP,
    URI: `${userExternalConnectionStrings.app}&tlsCAFile=${ca}`,
  };
  const clients = [
    [`${python}/python`, "-c", PYTHON],
    [`${shell}/mongosh`, "--nodb", "--quiet", "--eval", SHELL],
  ].map((command) => {
    const child = spawn("test/lab/cluster.sh", ["outside", hosts, ...command], { cwd: ROOT, env });
    onTestFinished(() => void (existsSync(STOP) || child.kill("SIGKILL")));
    return Promise.all([once(child, "close"), text(child.stdout), text(child.stderr)]);
  });
  await eventually(async () =>
    expect(await idsIn(set, "outside")).toEqual(expect.arrayContaining(["python-1", "shell-1"])),
  );

  await set.failingNoWrite(async () => {
    expect(await set.change({ tls: { caGeneration: 2 } })).toEqual(
      expect.arrayContaining([expect.stringMatching(/^step down/), "give the members a new certificate"]),
    );
  });
  writeFileSync(STOP, "");
  for (const [[code], printed, errors] of await Promise.all(clients)) {
    expect(code, errors).toBe(0);
    const [acknowledged, stored] = [printed.match(/^\w+-\d+$/gm), new Set(await idsIn(set, "outside"))];
    expect(acknowledged.length).toBeGreaterThan(100);
    expect(acknowledged.filter((id) => !stored.has(id))).toEqual([]);
  }
});
