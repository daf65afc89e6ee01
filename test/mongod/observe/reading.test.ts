import { expect, onTestFinished, test } from "vitest";
import { readMember } from "../../../components/observe/member";
import { startSet } from "../../support/mongod";

test("a member that closes a connection is read again, and one that has stopped is down", async () => {
  const set = await startSet([{}], { args: ["--setParameter", "enableTestCommands=1"] });
  onTestFinished(() => set.remove());
  const [host] = set.hosts;
  const { count } = await set.pool.command(host, {
    configureFailPoint: "failCommand",
    mode: { times: 1 },
    data: { failCommands: ["replSetGetStatus"], closeConnection: true },
  });
  expect(await readMember(set.pool, host)).toMatchObject({ hello: { ismaster: true }, status: { set: "rs0" } });
  expect((await set.pool.command(host, { configureFailPoint: "failCommand", mode: "off" })).count).toBe(count + 1);

  await set.mongods[0].stop();
  expect(await readMember(set.pool, host)).toEqual({
    error: expect.stringContaining("ECONNREFUSED"),
    failure: expect.any(Error),
  });
});
