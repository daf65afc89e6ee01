import { describe, expect, test } from "vitest";
import { statusOf } from "../../../components/tools/status/status";
import { NOW, at, findingsOf, hostOf, plain, surveyOf } from "../../support/examination";

const checksOf = (...args) => findingsOf(...args).map(({ check }) => check);
const delayed = (seconds) => ({ hidden: true, votes: 0, secondaryDelaySecs: seconds });
const placed = (...places) => Object.fromEntries(places.map(([node, zone], i) => [hostOf(i), { node, zone }]));

describe("lag", () => {
  const lagOf = (survey) => statusOf(survey).members.at(-1).lagSeconds;

  test("excludes the intended delay, and only that", () => {
    const members = [...plain(3), delayed(3600)];
    expect(checksOf(surveyOf(members, { behind: [0, 0, 0, 3600] }))).toEqual([]);
    expect(findingsOf(surveyOf(members, { behind: [0, 0, 0, 3700] }))).toMatchObject([
      { check: "member-lagging", evidence: ["mongo-3: 1 min 40 s behind its delay of 1 h, syncing from mongo-0"] },
    ]);
  });

  test("is not the pause before the first write of an idle set", () => {
    expect(lagOf({ ...surveyOf(plain(3), { behind: [0, 0, 20] }), oldestMissing: { [hostOf(2)]: NOW } })).toBe(0);
  });

  test("is the whole distance once the next write has left the oplog", () => {
    const survey = surveyOf(plain(3), { behind: [0, 0, 100_000] });
    expect(lagOf({ ...survey, oldestMissing: { [hostOf(2)]: survey.oplog.firstSecond } })).toBe(100_000);
  });
});

describe("the oplog window", () => {
  const members = [...plain(3), delayed(20 * 3600)];

  test("is too short for a delay or a lag of more than three quarters of it", () => {
    expect(findingsOf(surveyOf(members))[0].evidence[1]).toBe("mongo-3 needs 20 h for its delay");
    expect(findingsOf(surveyOf(plain(3), { behind: [0, 0, 72_000] }))[1].evidence[1]).toBe(
      "mongo-2 needs 20 h for its lag",
    );
    expect(checksOf(surveyOf([...plain(3), delayed(17 * 3600)]))).toEqual([]);
  });

  test("is not judged before the oplog is full, or where retention keeps enough", () => {
    const survey = surveyOf(members);
    expect(checksOf({ ...survey, oplog: { ...survey.oplog, usedBytes: 2 ** 20 } })).toEqual([]);
    expect(checksOf(survey, { vitals: { [hostOf(0)]: { oplogTruncation: { oplogMinRetentionHours: 48 } } } })).toEqual(
      [],
    );
  });
});

describe("placement", () => {
  const twoInOneZone = placed(["a", "east"], ["b", "east"], ["c", "west"]);

  test("a zone that holds a majority is a finding, unless the cluster has no other", () => {
    expect(
      findingsOf(surveyOf(plain(3)), { cluster: { placements: twoInOneZone, hasSeveralZones: true } }),
    ).toMatchObject([
      {
        summary: "Losing the zone east would leave no majority",
        evidence: ["it holds 2 of 3 voters: mongo-0, mongo-1"],
      },
    ]);
    const oneZone = placed(["a", "east"], ["b", "east"], ["c", "east"]);
    expect(checksOf(surveyOf(plain(3)), { cluster: { placements: oneZone, hasSeveralZones: false } })).toEqual([]);
  });

  test("outside Kubernetes a host name is a node", () => {
    const members = ["db1:27017", "db1:27018", "db2:27017"].map((host) => ({ host }));
    expect(findingsOf(surveyOf(members))).toMatchObject([{ summary: "Losing the node db1 would leave no majority" }]);
  });

  test("status counts what may still be lost", () => {
    expect(statusOf(surveyOf(plain(3)), twoInOneZone).survives).toEqual({
      members: 1,
      nodes: 1,
      zones: 0,
      majorityWrites: 1,
    });
    expect(statusOf(surveyOf([{}, {}, { arbiterOnly: true }])).survives).toMatchObject({
      members: 1,
      majorityWrites: 0,
    });
  });
});

describe("connectivity", () => {
  test("a partition of 30 members takes two lines", () => {
    const survey = surveyOf(plain(30));
    [...survey.readings.values()].forEach(({ status }, source) =>
      status.members.forEach((view, target) => {
        if (source < 20 !== target < 20)
          Object.assign(view, { health: 0, lastHeartbeatMessage: "x :: caused by :: timed out" });
      }),
    );
    const [{ evidence }] = findingsOf(survey);
    expect(evidence).toHaveLength(2);
    expect(evidence[1]).toMatch(/^mongo-20, .*mongo-29 cannot reach mongo-0, .*mongo-19: timed out$/);
  });

  test("an arbiter's direction is read from the heartbeats that the others receive", () => {
    const survey = surveyOf([{}, {}, { arbiterOnly: true }]);
    survey.readings.get(hostOf(1)).status.members[2].lastHeartbeatRecv = at(NOW - 60);
    expect(findingsOf(survey)).toMatchObject([
      { evidence: ["mongo-2 cannot reach mongo-1: its heartbeats do not arrive"] },
    ]);
  });
});

test("a slow round trip is not clock skew", () => {
  const vitalsWith = (clockOffsetMs) => ({
    vitals: { [hostOf(0)]: { clockOffsetMs: { min: -1, max: 1 } }, [hostOf(1)]: { clockOffsetMs } },
  });
  expect(checksOf(surveyOf(plain(3)), vitalsWith({ min: -100, max: 9000 }))).toEqual([]);
  expect(checksOf(surveyOf(plain(3)), vitalsWith({ min: -9000, max: -3000 }))).toEqual(["clock-skew"]);
});

test("a delayed member that does not know the login yet is healthy, and any other is a finding", () => {
  const refusing = (member) => {
    const survey = surveyOf([...plain(3), member]);
    return { ...survey, readings: new Map([...survey.readings, [hostOf(3), { error: "the login was refused" }]]) };
  };
  expect(checksOf(refusing(delayed(3600)))).toEqual([]);
  expect(checksOf(refusing({ votes: 0 }))).toEqual(["no-answer"]);
});

test("a majority that needs a delayed voter cannot be met", () => {
  expect(findingsOf(surveyOf([{}, { secondaryDelaySecs: 600 }]))).toMatchObject([
    { check: "write-concern", severity: "error", evidence: expect.arrayContaining(["mongo-1: delayed by 10 min"]) },
  ]);
});

test("an unfinished change of the feature compatibility version", () => {
  expect(
    findingsOf(surveyOf(plain(3)), { featureCompatibility: { version: "5.0", targetVersion: "6.0" } }),
  ).toMatchObject([{ evidence: ["it is 5.0, on its way to 6.0"] }]);
});

test("an expired certificate is an error, even when no member is up to report it", () => {
  const stack = { certificates: [{ name: "the CA", expires: at(NOW - 7200) }] };
  expect(findingsOf(surveyOf(plain(3)), { stack })).toMatchObject([
    { severity: "error", evidence: [expect.stringContaining("the CA expired 2 h ago")] },
  ]);
});

test("a check that could not be made is a finding, until it is skipped", () => {
  const facts = { gaps: [{ checks: ["disk"], reason: "mongo-1: dbStats failed" }] };
  expect(findingsOf(surveyOf(plain(3)), facts)).toMatchObject([
    { check: "disk", evidence: ["mongo-1: dbStats failed"] },
  ]);
  expect(findingsOf(surveyOf(plain(3)), facts, ["disk"])).toEqual([]);
});

test("a voter that builds no indexes is a finding, and one with no vote is not", () => {
  const withMember = (votes) => surveyOf([...plain(3), { priority: 0, buildIndexes: false, votes }]);
  expect(checksOf(withMember(1))).toContain("index-builds");
  expect(checksOf(withMember(0))).toEqual([]);
});
