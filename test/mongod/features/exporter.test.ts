// The real exporter, with the role and the flags that it gets in the cluster.
import { spawn } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { EXPORTER_ARGS, uriOptions } from "../../../components/features/metrics/exporter";
import { PRIVILEGES } from "../../../components/features/metrics/login";
import { eventually, labEnv } from "../../support/lab";
import { MATRIX_VERSIONS } from "../../support/long";
import { KEY, freePort, startSet } from "../../support/mongod";

test.each(MATRIX_VERSIONS)("mongod %s refuses none of the exporter's commands", async (version) => {
  const set = await startSet([{}], { version, keyfile: KEY });
  onTestFinished(() => set.remove());
  const [host] = set.hosts;
  const command = (body, db = "admin") => set.pool.command(host, body, { db });
  await command({ insert: "orders", documents: [{}] }, "shop");
  // The wait for mongod to start had no login.
  const before = set.mongods[0].refusals();

  const name = "exporter";
  await command({ createRole: name, privileges: PRIVILEGES, roles: [] });
  await command({ createUser: name, pwd: "x", roles: [name] });
  const address = `127.0.0.1:${await freePort()}`;
  const exporter = spawn(
    `${labEnv.LAB_CACHE}/bin/mongodb_exporter`,
    [...EXPORTER_ARGS, `--web.listen-address=${address}`],
    { env: { MONGODB_URI: `mongodb://${name}:x@${host}/?${uriOptions(false)}` }, stdio: "ignore" },
  );
  onTestFinished(() => void exporter.kill("SIGKILL"));
  await eventually(async () => {
    const text = await (await fetch(`http://${address}/scrape?target=${host}`)).text();
    expect(text).toMatch(/^mongodb_dbstats_fsUsedSize/m);
  });
  expect(set.mongods[0].refusals()).toEqual(before);
});
