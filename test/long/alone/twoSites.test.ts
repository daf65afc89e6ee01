import { expect, onTestFinished, test } from "vitest";
import { appCommand } from "../../support/app";
import { cut } from "../../support/cluster";
import { eventually } from "../../support/lab";
import { LabSet } from "../../support/labSet";

test("five members over two sites serve a tagged read and a custom write concern, which times out when a site is cut off", async () => {
  const site = (dc, nodes) => nodes.map((number) => ({ node: `node-${number}`, tags: { dc } }));
  const set = await LabSet.declare({
    members: [...site("east", [1, 1, 1]), ...site("west", [3, 3])],
    settings: { getLastErrorModes: { twoSites: { dc: 2 } } },
  });
  onTestFinished(() => set.remove());
  expect(await set.stack.up()).toContain("warning: the loss of node-1 alone would cost the majority");
  const uri = await set.uri();
  const write = (w) => appCommand(uri, { insert: "orders", documents: [{}], writeConcern: { w, wtimeout: 5000 } });

  const commandOptions = { readPreference: { mode: "secondary", tags: [{ dc: "west" }] } };
  expect([set.host(3), set.host(4)]).toContain((await appCommand(uri, { isMaster: 1 }, { commandOptions })).me);
  expect(await write("twoSites")).toMatchObject({ n: 1, ok: 1 });

  await set.losingNoWrite(async () => {
    const mends = await Promise.all([cut("node-1", "node-3"), cut("node-3", "node-1")]);
    try {
      expect((await write("twoSites")).error).toContain("waiting for replication timed out");
      // An eastern member that synced from the west must first find another source.
      await eventually(async () => expect(await write("majority")).toMatchObject({ n: 1, ok: 1 }));
    } finally {
      await Promise.all(mends.map((mend) => mend()));
    }
  });
});
