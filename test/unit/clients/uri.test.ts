import { resolveSrv, resolveTxt } from "node:dns/promises";
import { afterEach, expect, test, vi } from "vitest";
import { poolForUri } from "../../../components/clients/mongo/uri";

vi.mock("node:dns/promises");
afterEach(() => vi.unstubAllEnvs());

async function routeOf(uri) {
  const { pool, ...rest } = await poolForUri(uri);
  return { ...rest, ...(await pool.router("member:1")) };
}

test("seeds, the login and TLS options are kept, and an app's read and write options are not", async () => {
  const route = await routeOf(
    "mongodb://a%40b:p%2Fw@DB1,db2:27018,[::1]/shop?tls=true&tlsCAFile=ca.pem&w=3&replicaSet=rs0&appName=a@b",
  );
  expect(route).toMatchObject({
    hosts: ["db1:27017", "db2:27018", "[::1]:27017"],
    setName: "rs0",
    address: "member:1",
    logins: [{ auth: { username: "a@b", password: "p/w" }, authSource: "shop" }],
  });
  expect(route.options).toEqual({ tls: "true", tlsCAFile: "ca.pem" });
});

test("a client certificate logs in with no user", async () => {
  const { logins } = await routeOf("mongodb://db1/?tls=true&authMechanism=MONGODB-X509");
  expect(logins).toMatchObject([{ authMechanism: "MONGODB-X509", authSource: "$external" }]);
});

test("the URI may come from the environment", async () => {
  vi.stubEnv("REPLSET_URI", "mongodb://db9");
  expect(await routeOf(undefined)).toMatchObject({ hosts: ["db9:27017"], logins: [] });
  vi.stubEnv("REPLSET_URI", "");
  await expect(poolForUri()).rejects.toThrow("set REPLSET_URI");
});

test.each([
  "mongodb://root:hun@ter2@db1",
  "mongodb://root:12/ter2@db1",
  "mongodb://root:12?ter2@db1",
  "mongodb://root:12#ter2@db1",
  "mongodb://root:hun:ter2@db1",
  "mongodb://root:%ter2@db1",
  "mongodb://root:hunter2",
  "postgres://root:hunter2@db1",
  "mongodb://root:hunter2@db1/?nonsense=1",
])("%s is refused, and no part of its password is repeated", async (uri) => {
  const error = await poolForUri(uri).catch((failure) => failure);
  expect(error.message).toContain("the connection string is not valid");
  expect(error.message).not.toContain("ter2");
});

test("an SRV name gives the seeds, its TXT record the defaults, and TLS is on", async () => {
  resolveSrv.mockResolvedValue([1, 2].map((port) => ({ name: `db${port}.corp.example`, port })));
  resolveTxt.mockResolvedValue([["authSource=users&", "replicaSet=rs7"]]);
  expect(await routeOf("mongodb+srv://a:b@set.corp.example/shop")).toMatchObject({
    hosts: ["db1.corp.example:1", "db2.corp.example:2"],
    setName: "rs7",
    options: { tls: "true" },
    logins: [{ authSource: "users" }],
  });
  expect(resolveSrv).toHaveBeenCalledWith("_mongodb._tcp.set.corp.example");

  resolveSrv.mockResolvedValue([{ name: "db.notcorp.example", port: 1 }]);
  await expect(poolForUri("mongodb+srv://a:b@set.corp.example")).rejects.toThrow("outside corp.example");
});
