import { expect, onTestFinished, test } from "vitest";
import { appCommand } from "../support/app";
import { LabSet, onNodes } from "../support/labSet";

test("with the runtime Secret deleted and no member running, the data comes back, and the new CA is announced", async () => {
  const set = await LabSet.deploy({ members: onNodes(1), tls: true });
  onTestFinished(() => set.remove());
  await set.storeOrders(3);
  await set.kubectl("delete", "secret", "mongo-runtime");
  await set.kubectl("delete", "pod", "mongo-0");
  expect(await set.stack.up()).toContain("the set has a new CA; apps must read the new ca.crt");
  const { uri, "ca.crt": ca } = await set.secret("mongo-user-app");
  expect(await appCommand(uri, { count: "orders" }, { options: { ca } })).toMatchObject({ n: 3 });
});
