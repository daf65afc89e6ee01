import { expect, test } from "vitest";
import { resync } from "../../../components/features/backup/pbm/operations";

// A stand-in, because the moment between an agent's first heartbeat and its listening cannot be hit at will.
test("a resync that came before any agent listened is sent again", async () => {
  const sent = [];
  await resync({
    lockIn: async () => undefined,
    send: async ({ cmd }) => String(sent.push(cmd)),
    log: async ({ opid }) => (opid === "1" ? [] : [{ text: "started" }, { text: "succeed" }]),
  });
  expect(sent).toEqual(["resync", "resync"]);
});
