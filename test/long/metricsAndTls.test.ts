// One member, so that each stage of TLS is one restart.
import { afterAll, beforeAll, expect, test } from "vitest";
import { IMAGES, replsetOf } from "../support/backups";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { fetchInside } from "../support/prometheus";

let set;
beforeAll(async () => {
  set = await LabSet.declare({ images: IMAGES, metrics: true, members: onNodes(1) });
});
afterAll(() => set.remove());

/** MongoDB refuses this role, so the update ends after the members' restarts, before the user and the exporter. */
const BAD_ROLE = {
  roles: { bad: { db: "admin", privileges: [{ resource: { cluster: true }, actions: ["noSuchAction"] }] } },
  users: { app: { db: "admin", roles: ["bad"] } },
};

test("the exporter follows TLS during the restarts, and does not wait for the end of the update", async () => {
  const { users } = set.spec;
  await set.edit(BAD_ROLE).failToUpdate();
  expect((await replsetOf(set, "connect", "--user", "app")).text).toContain("no update has got as far as making it");

  await set.edit({ users, roles: undefined }).up();
  expect((await replsetOf(set, "metrics", "rules")).stdout).toContain("MongoDBNoPrimary");
  const { metricsUrls } = await set.stack.outputs();
  const expectUp = () =>
    eventually(async () => expect(await fetchInside(metricsUrls["mongo-0"])).toMatch(/^mongodb_up\S* 1$/m));

  expect(await set.edit({ ...BAD_ROLE, tls: true }).failToUpdate()).not.toMatch(/Deployment.* updat/);
  expect((await set.secret("mongo-runtime"))["tls-mode"]).toBe("requireTLS");
  await expectUp();

  await set.edit({ users, roles: undefined }).up();
  await expectUp();

  expect(await set.edit({ ...BAD_ROLE, tls: false }).failToUpdate()).not.toMatch(/Deployment.* updat/);
  expect((await set.secret("mongo-runtime"))["tls-mode"]).toBe("disabled");
  await expectUp();
});
