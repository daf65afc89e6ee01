import { expect, onTestFinished, test } from "vitest";
import { readMember } from "../../../components/observe/member";
import { previewLive } from "../../../components/observe/session";
import { examineSet } from "../../../components/tools/doctor/doctor";
import { DEFAULT_LIMITS } from "../../../components/tools/doctor/finding";
import { readStatus } from "../../../components/tools/status/readStatus";
import { eventually } from "../../support/lab";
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

test("the plan and doctor agree that a member with the data of another set of the same name is not ours", async () => {
  const set = await startSet([{}, { priority: 0 }, { priority: 0 }]);
  onTestFinished(() => set.remove());
  const stranger = set.hosts[2];
  // The others are frozen, so that they cannot hand the empty process their config first.
  for (const mongod of set.mongods.slice(0, 2)) mongod.process.kill("SIGSTOP");
  await set.mongods[2].restartEmpty();
  set.pool.forget(stranger);
  await set.pool.command(stranger, { replSetInitiate: { _id: "rs0", members: [{ _id: 0, host: stranger }] } });
  for (const mongod of set.mongods.slice(0, 2)) mongod.process.kill("SIGCONT");

  const inputs = { replicaSetName: "rs0", members: set.hosts.map((host) => ({ host })) };
  const target = { pool: set.pool, hosts: [set.hosts[0]] };
  await eventually(async () => {
    const { blocked, start } = await previewLive(inputs);
    expect(blocked.cause).toContain(`${stranger} holds the data of another replica set`);
    const { members } = await readStatus(target);
    expect(members.map(({ health }) => health)).toEqual(set.hosts.map((host) => start.processes[host].health));
    const { findings } = await examineSet(target, DEFAULT_LIMITS);
    expect(findings.find(({ check }) => check === "member-down").evidence).toEqual([
      expect.stringContaining(`${stranger}: it holds the data of another replica set`),
    ]);
  });
});
