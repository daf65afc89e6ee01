import { afterAll, expect, test } from "vitest";
import { ctr, lab } from "../../support/cluster";
import { eventually, labEnv } from "../../support/lab";

afterAll(() => lab("ensure"));

const API_BY_CLUSTER_IP = ["--cacert", `${labEnv.LAB_STATE}/api.crt`, "https://10.79.0.1/livez/ping"];
const images = (...args) => ctr(4, "images", ...args);

test("`cluster.sh run` reaches cluster IPs after the node that it went through loses power", async () => {
  const route = await lab("run", "ip", "route", "get", "10.79.0.1");
  await lab("kill-node", Number(/via 10\.77\.0\.(\d+)/.exec(route)[1]) - 10);
  // Any answer will do, a refusal too: curl fails only if it cannot reach the API server.
  const curl = ["curl", "--silent", "--max-time", 30, "--noproxy", "*", "--write-out", " %{remote_ip}"];
  expect(await lab("run", ...curl, ...API_BY_CLUSTER_IP)).toMatch(/ 10\.79\.0\.1$/);
});

test.each(["kubelet", "kube-proxy"])("a node starts its %s again after a crash", async (program) => {
  const processId = async () => (await lab("in-node", 4, "pgrep", "--exact", program)).trim();
  await lab("ensure");
  const before = await processId();
  await lab("in-node", 4, "sh", "-c", `kill -KILL ${before}`);
  await eventually(async () => expect(await processId()).not.toBe(before));
});

test("`cluster.sh ensure` gives a node the images that it lacks", async () => {
  await lab("ensure");
  await images("remove", "localhost/mongod:4.4.2");
  expect(await images("list", "--quiet")).not.toContain("localhost/mongod:4.4.2");
  await lab("ensure");
  expect(await images("list", "--quiet")).toContain("localhost/mongod:4.4.2");
});
