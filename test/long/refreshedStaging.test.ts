// Staging is refreshed twice from production's backups, on three members with TLS and a running app.
import { expect, onTestFinished, test } from "vitest";
import { appCommand, startWriter } from "../support/app";
import { IMAGES, awaitSlice, isoSecond } from "../support/backups";
import { lab } from "../support/cluster";
import { confirmed, damagedSet, expectMembersToAgree, foldersOf, restoringTo } from "../support/inPlace";
import { LabSet, onNodes } from "../support/labSet";

test("a weekly job changes only the time, and staging keeps its own users, and writes nothing to the source", async () => {
  const users = { app: { db: "shop", roles: ["readWrite"] }, billing: { db: "shop", roles: ["read"] } };
  const [{ set: production, bucket, time, remove }, staging] = await Promise.all([
    damagedSet({ members: onNodes(4), users }),
    LabSet.deploy({ name: "staging", tls: true, images: IMAGES }),
  ]);
  onTestFinished(() => Promise.all([remove(), staging.remove()]));
  await lab("bucket", bucket.s3.bucket, staging.spec.namespace);
  await production.storeOrders(7);
  const weekLater = isoSecond((await awaitSlice(production)) + 1);
  await awaitSlice(production);
  await production.edit({ backup: undefined }).up();
  const files = bucket.files("");

  const secret = await staging.secret("staging-user-app");
  const options = { ca: secret["ca.crt"] };
  const writer = await startWriter(secret.uri, options);
  onTestFinished(writer.kill);
  const output = await (await confirmed(staging, { time, storage: bucket.storage("prod") })).up();
  expect(output).toContain("risk: every write that the set holds now leaves the live set");
  expect(await appCommand(secret.uri, { count: "orders" }, { options })).toMatchObject({ n: 300 });

  for (const ordinal of staging.ordinals)
    await staging.kubectl(
      "exec",
      staging.pod(ordinal),
      "-c",
      "mongod",
      "--",
      "sh",
      "-c",
      "rm -rf /data/db/.set-aside-*",
    );
  await restoringTo(staging, weekLater).up();
  expect(await appCommand(secret.uri, { count: "orders" }, { options })).toMatchObject({ n: 7 });
  const { acknowledged } = await writer.stop();
  const last = await staging.onPrimary({ count: "writes", query: { _id: acknowledged.at(-1) } }, "shop");
  const { users: left } = await staging.onPrimary({ usersInfo: { forAllDBs: true } });
  expect([last.n, left.map(({ user }) => user), foldersOf(staging, 0, /^\.set-aside/).length]).toEqual([1, ["app"], 1]);
  expect([await staging.secret("staging-user-app"), bucket.files("")]).toEqual([secret, files]);
  await expectMembersToAgree(staging);
}, 1_800_000);
