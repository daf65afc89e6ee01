import { BSON } from "mongodb";
import { describe, expect, test } from "vitest";
import { renderExplanation } from "../../../cli/print/explain";
import { readPlan } from "../../../components/tools/explain/plan";
import { parseQuery } from "../../../components/tools/explain/query";

const sent = (text) => BSON.EJSON.stringify(BSON.deserialize(BSON.serialize(parseQuery(text).command)));

describe("a query", () => {
  test.each([
    ["db.orders.find()", '{"find":"orders"}'],
    [
      "db.orders.find({ n: 1 }, { _id: 0 }).sort({ b: 1, a: -1 }).limit(5).pretty();",
      '{"find":"orders","filter":{"n":1},"projection":{"_id":0},"sort":{"b":1,"a":-1},"limit":5}',
    ],
    [
      'db.getCollection("a-b").findOne({ at: ISODate("2020-01-01") })',
      '{"find":"a-b","filter":{"at":{"$date":"2020-01-01T00:00:00Z"}},"limit":1}',
    ],
    [
      'db.fs["old files"].explain().distinct("k", { n: { "$numberInt": "2" } })',
      '{"distinct":"fs.old files","key":"k","query":{"n":2}}',
    ],
    [
      'db.o.aggregate([{ $limit: 1 }], { hint: "a_1" })',
      '{"aggregate":"o","pipeline":[{"$limit":1}],"hint":"a_1","cursor":{}}',
    ],
    [
      'db.collection("o").find({ a: 1 }, { projection: { b: 1 }, sort: { c: 1 }, limit: 5, readPreference: "nearest" })',
      '{"find":"o","filter":{"a":1},"projection":{"b":1},"sort":{"c":1},"limit":5}',
    ],
    ['db.collection("o").findOne({}, { sort: { c: -1 } })', '{"find":"o","filter":{},"limit":1,"sort":{"c":-1}}'],
    ["db.collection.find({}, { sort: 1 })", '{"find":"collection","filter":{},"projection":{"sort":1}}'],
    ['db.getCollection("o").find({}, { sort: 1 })', '{"find":"o","filter":{},"projection":{"sort":1}}'],
    ['{ "find": "o", "filter": {}, "lsid": {}, "$db": "x", "maxTimeMS": 0 }', '{"find":"o","filter":{}}'],
  ])("%s", (text, command) => expect(sent(text)).toBe(command));

  test.each([
    ["new Date()", "2030-01-02T00:00:00Z"],
    ["ISODate()", "2030-01-02T00:00:00Z"],
    ["new Date(Date.now() - 24 * 3600 * 1000)", "2030-01-01T00:00:00Z"],
    ["new Date(new Date().getTime() + (60 * 1000))", "2030-01-02T00:01:00Z"],
    ["new Date(ISODate() - 1000)", "2030-01-01T23:59:59Z"],
  ])("takes the present time for %s", (value, date) => {
    const { command } = parseQuery(`db.o.find({ at: ${value} })`, Date.parse("2030-01-02"));
    expect(command.get("filter").get("at")).toEqual(new Date(date));
  });

  const LOGGED = '{ find: "o", filter: { buyer.city: "a, b.c: d", items.0.sku-id: 1 }, $db: "shop" }';
  const AS_JSON = '{"find":"o","filter":{"buyer.city":"a, b.c: d","items.0.sku-id":1}}';
  test.each([
    LOGGED,
    LOGGED.replace("$db", "$clusterTime: { signature: { hash: BinData(0, 00AF), keyId: 0 } }, $db"),
    `2019-01-01T00:00:00.000+0000 I  COMMAND  [conn1] command shop.o command: find ${LOGGED} planSummary: COLLSCAN 120ms`,
    `command shop.o command: getMore { getMore: 1 } originatingCommand: ${LOGGED} planSummary: COLLSCAN`,
    `{"t":{"$date":"2024-01-01T00:00:00Z"},"msg":"Slow query","attr":{"type":"command","command":${AS_JSON},"nreturned":1}}`,
    `// slow\n${LOGGED}`,
    `db.runCommand(${LOGGED})`,
    'shop [primary] shop> db.o.find({ buyer.city: "a, b.c: d",\n... items.0.sku-id: 1 }).maxTimeMS(5)',
    `const rows = await db.collection("o").find({ "buyer.city": "a, b.c: d", "items.0.sku-id": 1 }).toArray();`,
  ])("is read from a log, a session or a program: %s", (text) => expect(sent(text)).toBe(AS_JSON));

  test.each([
    'db.getSiblingDB("shop").orders.find()',
    'db.getMongo().getDB("shop").getCollection("orders").find()',
    'db.getSiblingDB("shop").runCommand({ find: "orders" })',
    "test> use shop\nswitched to db shop\nshop> db.orders.find()",
    "use shop\ndb.orders.find()\nuse other",
    "use other\n// the slow query\nuse shop\n/*\nuse old\n*/\ndb.orders.find()",
    'use("shop");\ndb.orders.find()',
  ])("chooses its database: %j", (text) => {
    expect(parseQuery(text)).toMatchObject({ database: "shop", collection: "orders", kind: "find" });
  });

  test("of a log tells its database, and does not choose it", () => {
    expect(parseQuery(LOGGED)).toMatchObject({ database: undefined, loggedDatabase: "shop" });
  });

  test("keeps the order of sort keys that look like numbers", () => {
    expect([...parseQuery('db.o.find().sort({ b: 1, "2": 1 })').command.get("sort").keys()]).toEqual(["b", "2"]);
  });

  test.each([
    ['db.o.aggregate([{ $limit: 1 }, { $out: "x" }])', "$out"],
    ['{ aggregate: "o", pipeline: [{ $limit: 1 }, { $merge: { into: "x" } }] }', "$merge"],
    ['db.o.aggregate([], { pipeline: [{ $limit: 1 }, { "\\u0024out": "x" }] })', "$out"],
  ])("loses its writing stage: %s", (text, stage) => {
    expect(parseQuery(text).omittedStage).toBe(stage);
    expect(sent(text)).toBe('{"aggregate":"o","pipeline":[{"$limit":1}],"cursor":{}}');
  });

  test.each([
    ['db.o.aggregate([{ $out: "x" }, { $out: "y" }])', "$out writes"],
    ['db.o.aggregate([{ $facet: { a: [{ $merge: "x" }] } }])', "$merge writes"],
    ["db.o.deleteMany({})", "deleteMany cannot be explained"],
    ['{ update: "o", find: "o" }', "update cannot be explained"],
    ["db.o.find().forEach(1)", ".forEach() cannot follow"],
    ["db.o.find({ n: process.exit(3) })", "nothing is evaluated"],
    ["db.o.find(); db.o.drop()", "give one query"],
    ["db.o.find({ n: { : 5 } })", "single quotes"],
    ["orders.find()", "not a query"],
    ["db.orders", "no query"],
    ['db.runCommand({ drop: "o" })', "drop cannot be explained"],
    ["db.dropDatabase()", "not a query"],
    ["db.getSiblingDB().o.find()", "needs a name"],
    ['command a.o command: find { find: "o", filter: { a: "long..." } }', "cut this command short"],
    ['command a.o command: find { find: "o" }\ncommand a.o command: find { find: "p" }', "several lines"],
    ['{"t":{"$date":"2024-01-01T00:00:00Z"},"msg":"Connection accepted"}', "holds no command"],
    ['db.collection("o").find({}, { b: 1 })', "write { projection: { b: ... } }"],
    ['db.collection("o").find({}, {}, { limit: 1 })', "takes a filter and options"],
    ["db.o.distinct({})", "needs a field"],
    ["", "give one query"],
  ])("%j is refused", (text, message) => expect(() => parseQuery(text)).toThrow(message));
});

// In the layout that the manual gives for 8.0, which no server here can produce.
test("query settings and a slot-based plan", () => {
  const scan = { stage: "IXSCAN", planNodeId: 1, indexName: "size_1", keyPattern: { size: 1 } };
  const reply = {
    queryShapeHash: "AB12",
    queryPlanner: {
      namespace: "shop.orders",
      indexFilterSet: true,
      querySettings: { indexHints: { ns: { db: "shop", coll: "orders" }, allowedIndexes: ["size_1"] } },
      winningPlan: { queryPlan: { stage: "SORT", planNodeId: 2, sortPattern: { at: 1 }, inputStage: scan } },
    },
    executionStats: {
      nReturned: 5,
      executionTimeMillis: 3,
      totalKeysExamined: 100,
      totalDocsExamined: 0,
      executionStages: {
        stage: "sort",
        planNodeId: 2,
        nReturned: 5,
        usedDisk: true,
        inputStage: { stage: "ixseek", planNodeId: 1, nReturned: 100 },
      },
    },
  };
  const result = {
    kind: "find",
    namespace: "shop.orders",
    members: [{ member: "db1:27017", ...readPlan(reply, true) }],
  };
  expect(renderExplanation(result, { width: 80, colour: false })).toEqual([
    "find on shop.orders, at db1:27017",
    "",
    "SORT { at: 1 }  (5 out)",
    "└ IXSCAN size_1 { size: 1 }  (100 out)",
    "",
    "Examined    100 keys, 0 documents",
    "Returned    5 documents in 3 ms",
    'Decided by  query settings: { indexHints: { ns: { db: "shop", coll: "orders" },',
    '            allowedIndexes: ["size_1"] } }',
    "Shape hash  AB12",
    "warning: In-memory sort: no index gives the order of at, and it spilled to disk.",
  ]);
});

test("query settings that hold only a comment decide nothing", () => {
  const queryPlanner = { namespace: "a.b", querySettings: { comment: "x" }, winningPlan: { stage: "IXSCAN" } };
  expect(readPlan({ queryPlanner }, false).decidedBy).toBe("planner");
});

test("a union's own scan is counted, and named by its collection", () => {
  const cursor = (stage, totalDocsExamined) => ({
    $cursor: {
      queryPlanner: { namespace: "shop.orders", winningPlan: { stage } },
      executionStats: {
        nReturned: 1,
        executionTimeMillis: 0,
        totalKeysExamined: 0,
        totalDocsExamined,
        executionStages: { stage },
      },
    },
  });
  const union = { $unionWith: { coll: "archive", pipeline: [cursor("COLLSCAN", 40)] }, nReturned: 41 };
  expect(readPlan({ stages: [cursor("FETCH", 2), union] }, false)).toMatchObject({
    execution: { returned: 41, documentsExamined: 42 },
    warnings: [{ message: "Collection scan: shop.archive is read with no index." }],
  });
});
