// A live option must come to the same, whether the start script passes it or a running mongod is given it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { hasOption, setOption } from "../../../components/clients/mongo/liveOptions";
import { withMembers } from "../../../components/clients/mongo/memberPool";
import { defaultOf, splitOptions } from "../../../components/schema/mongod/liveOptions";
import { QUIESCE, mongodConfig } from "../../../components/schema/mongod/options";
import { tableFor } from "../../../components/schema/mongod/tables";
import { CACHE_SIZE, annotationOf } from "../../../components/shared/liveOptions";
import { eventually } from "../../support/lab";
import { MATRIX_VERSIONS, longRows } from "../../support/long";
import { KEY, freePort, installedMongod } from "../../support/mongod";
import { STARTED, runStartScript } from "../../support/startScript";

const MONGOD = {
  operationProfiling: { slowOpThresholdMs: 75, slowOpSampleRate: 0.3, mode: "off" },
  systemLog: { verbosity: 1, component: { replication: { election: { verbosity: 2 } } } },
  setParameter: { cursorTimeoutMillis: "5000", notablescan: 1, flowControlFudgeFactor: 0.9 },
  [CACHE_SIZE]: 0.33,
};

/** On loopback, with the flags and the file that the start script makes. */
async function startedWith(spec, live) {
  const config = mongodConfig(spec);
  delete config.net.bindIpAll;
  const files = { voters: "voters\n", keyfile: KEY, "oplog-size": "100" };
  const script = runStartScript(files, { LIVE_OPTIONS: annotationOf(live) }, stringify(config, { version: "1.1" }));
  await script.ended;
  const flags = new RegExp(`${STARTED} (.*) and `).exec(script.log)[1].split(" ");
  const [port, { program, env }] = [await freePort(), installedMongod(spec.version)];
  const mongod = spawn(program, [...flags, "--port", String(port)], { env, stdio: "ignore" });
  const closed = once(mongod, "close");
  onTestFinished(() => (mongod.kill("SIGKILL"), closed.then(() => undefined)));
  return `127.0.0.1:${port}`;
}

test.each(MATRIX_VERSIONS)(
  "%s starts with live options, and takes them and their defaults while it runs",
  async (version) => {
    const { liveDefaults } = tableFor(version);
    const mongod = { ...MONGOD, ...(liveDefaults.has(QUIESCE) && { [QUIESCE]: 2000 }) };
    const { live, atStart } = splitOptions({ version, mongod });
    expect(atStart).toEqual({ "operationProfiling.mode": "off" });
    const resources = { limits: { memory: "1Gi" } };
    const host = await startedWith({ name: "rs0", version, resources, mongod: atStart }, live);

    await withMembers({ keyfile: KEY }, async (pool) => {
      await eventually(() => pool.command(host, { replSetInitiate: { _id: "rs0", members: [{ _id: 0, host }] } }));
      await eventually(() => pool.primary([host]));
      const expectOption = async (name, value, has) =>
        expect(await hasOption(pool, host, name, value).catch(String), name).toBe(has);
      for (const [name, value] of Object.entries(live)) {
        await expectOption(name, value, true);
        await setOption(pool, host, name, defaultOf(name, version) ?? "0.25");
        await expectOption(name, value, false);
        await setOption(pool, host, name, value);
        await expectOption(name, value, true);
      }
      // The table's defaults are from a standalone, and must be a member's too.
      for (const [name, value] of longRows(...liveDefaults).filter(
        ([name]) => !(name in live) && !name.endsWith(".logLevel"),
      )) {
        await expectOption(name, value, true);
        await setOption(pool, host, name, value);
      }
    });
  },
);
