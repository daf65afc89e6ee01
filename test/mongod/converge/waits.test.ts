// What keeps a restart from waiting out one of MongoDB's timeouts.
import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { Redial } from "../../../components/converge/redial";
import { changeSyncSources } from "../../../components/converge/steps/syncSources";
import { readStatus } from "../../../components/observe/member";
import { Observer } from "../../../components/observe/observer";
import { withContext } from "../../../components/observe/session";
import { converge } from "../../support/converge";
import { eventually } from "../../support/lab";
import { MATRIX_VERSIONS } from "../../support/long";
import { KEY, startMongods, startSet } from "../../support/mongod";
import { startWireProxy } from "../../support/wireProxy";

const observing = (hosts, connection, use) =>
  withContext({ replicaSetName: "rs0", members: hosts.map((host) => ({ host })), connection }, {}, (context) => {
    const observer = new Observer(context);
    return use(context, () => observer.observe());
  });

describe.for(MATRIX_VERSIONS)("on %s", (version) => {
  test("a peer that hangs in a call to a member's old address dials again", async () => {
    const mongods = await startMongods(2, { version, keyfile: KEY });
    const proxy = await startWireProxy(mongods[1]);
    onTestFinished(() => (proxy.close(), Promise.all(mongods.map((mongod) => mongod.remove()))));
    const [hosts, connection] = [[mongods[0].host, proxy.host], { keyfile: KEY }];
    const members = [{ host: hosts[0] }, { host: hosts[1], votes: 0, priority: 0 }];
    await converge(hosts, { members, connection, settings: { heartbeatTimeoutSecs: 60 } });

    await observing(hosts, connection, async ({ pool }, look) => {
      const primarysView = async () => (await readStatus(pool, hosts[0])).members[1];
      proxy.drops = () => true;
      await eventually(async () => expect((await primarysView()).health).toBe(0));
      proxy.hangs = true;
      await eventually(() => expect(proxy.hanging).not.toHaveLength(0));
      Object.assign(proxy, { hangs: false, drops: () => false });
      const { observed, survey } = await look();
      expect(observed.processes[hosts[1]].health).not.toBe("healthy");

      await new Redial(pool).to(hosts[1], survey);
      await eventually(async () => expect((await primarysView()).health).toBe(1));
      const log = readFileSync(`${mongods[0].directory}/log`, "utf8");
      expect(log).toContain("PooledConnectionsDropped");
      expect(log).not.toMatch(/within the time limit|timed out/i);
    });
  });

  test("a secondary that forgets its new sync source is told again, and a change of state is announced", async () => {
    const { hosts, pool, connection, remove } = await startSet([{}, {}, {}], { version, keyfile: KEY });
    onTestFinished(remove);
    const [primary, leaving, reader] = hosts;
    const sourceOf = async (host) => (await readStatus(pool, host)).syncSourceHost;
    const chained = await observing(hosts, connection, (_, look) =>
      eventually(async () => {
        await pool.command(primary, { appendOplogNote: 1, data: {}, writeConcern: { w: 1 } });
        if ((await sourceOf(leaving)) !== primary) await pool.command(leaving, { replSetSyncFrom: primary });
        else if ((await sourceOf(reader)) !== leaving) await pool.command(reader, { replSetSyncFrom: leaving });
        const seen = await look();
        expect(seen.survey.readings.get(reader).status.syncSourceHost).toBe(leaving);
        return seen;
      }),
    );

    // mongod forgets the request only in a race, so the first one is dropped here.
    let requests = 0;
    const sources = [];
    const command = async (host, fields) => {
      const reply = fields.replSetSyncFrom && ++requests === 1 ? {} : await pool.command(host, fields);
      sources.push(reply.syncSourceHost);
      return reply;
    };
    await changeSyncSources({ pool: { command } }, chained, leaving);
    // An idle secondary may give its source up again at any time.
    await eventually(async () => expect([...sources, await sourceOf(reader)]).toContain(primary));

    const next = pool.nextHello(leaving, await pool.hello(leaving), 600_000);
    await pool.command(leaving, { replSetMaintenance: true });
    expect(await next).toMatchObject({ secondary: false });
  });
});
