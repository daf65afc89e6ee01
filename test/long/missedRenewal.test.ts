import { X509Certificate } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { appCommand } from "../support/app";
import { replsetOf } from "../support/backups";
import { LabSet, onNodes } from "../support/labSet";

test("a 4.4 member that missed its restart serves an expired certificate, and an update mends it", async () => {
  const set = await LabSet.deploy({ version: "4.4.2", members: onNodes(4), tls: { validityDays: 0.001 } });
  onTestFinished(() => set.remove());
  const state = JSON.parse((await set.secret("mongo-runtime"))["state.json"]);
  const expiry = Date.parse(new X509Certificate(state.served.chain).validTo);
  await sleep(expiry - 25_000 - Date.now());
  const renewal = await replsetOf(set, "renew");
  expect([renewal.code, renewal.text]).toEqual([2, expect.stringContaining("only a restart gives mongo-0")]);

  await sleep(expiry + 2000 - Date.now());
  expect((await replsetOf(set, "renew")).code).toBe(2);
  expect(await set.stack.up()).toContain("1. restart mongo-0");
  const { uri, "ca.crt": ca } = await set.secret("mongo-user-app");
  expect(await appCommand(uri, { count: "orders" }, { options: { ca } })).toMatchObject({ n: 0 });
});
