// A server with query settings: mongod 8 where it is on the PATH, and otherwise a stand-in written from the manual.
import { spawn, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { BSON } from "mongodb";
import { MemberPool } from "../../components/connect/memberPool";
import { eventually } from "./lab";
import { freePort } from "./mongod";

const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];
const SETTINGS = ["indexHints", "queryFramework", "reject", "comment"];

const installed = /db version v(8\.\S+)/.exec(spawnSync("mongod", ["--version"], { encoding: "utf8" }).stdout ?? "");
export const SERVER_NAME = installed ? `mongod ${installed[1]}` : "a stand-in for mongod 8.0";

export async function startQuerySettingsServer() {
  const port = await freePort();
  const host = `127.0.0.1:${port}`;
  const pool = MemberPool.for();
  const stop = installed ? await startReal(port, pool) : await startStandIn(port);
  const command = (body, db = "admin") => pool.command(host, body, { db });
  return {
    hosts: [host],
    command,
    rows: async () =>
      (await command({ aggregate: 1, pipeline: [{ $querySettings: {} }], cursor: {} })).cursor.firstBatch,
    remove: async () => {
      pool.close();
      await stop();
    },
  };
}

async function startReal(port, pool) {
  const host = `127.0.0.1:${port}`;
  const directory = mkdtempSync(join(tmpdir(), "replset-mongod-"));
  const flags = ["--port", String(port), "--replSet", "rs0", "--nounixsocket", "--dbpath", directory];
  const mongod = spawn("mongod", flags, { stdio: "ignore" });
  await eventually(() => pool.hello(host));
  await pool.command(host, { replSetInitiate: { _id: "rs0", members: [{ _id: 0, host }] } });
  await eventually(() => pool.primary([host]));
  return async () => {
    mongod.kill("SIGKILL");
    await once(mongod, "exit");
    rmSync(directory, { recursive: true });
  };
}

async function startStandIn(port) {
  const rows = new Map();
  const sockets = new Set();
  const server = createServer((socket) => {
    sockets.add(socket);
    let pending = Buffer.alloc(0);
    socket.on("error", () => socket.destroy());
    socket.on("data", (data) => {
      pending = Buffer.concat([pending, data]);
      while (pending.length >= 4 && pending.length >= pending.readInt32LE(0)) {
        const request = pending.subarray(0, pending.readInt32LE(0));
        pending = pending.subarray(request.length);
        socket.write(replyTo(request, (command) => answer(rows, command)));
      }
    });
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return async () => {
    for (const socket of sockets) socket.destroy();
    await once(server.close(), "close");
  };
}

/** The driver's handshake is an OP_QUERY, and all else an OP_MSG with one section. */
function replyTo(request, run) {
  const legacy = request.readInt32LE(12) === OP_QUERY;
  const start = legacy ? request.indexOf(0, 20) + 9 : 21;
  const body = BSON.serialize(run(BSON.deserialize(request.subarray(start, start + request.readInt32LE(start)))));
  const head = Buffer.alloc(legacy ? 36 : 21);
  head.writeInt32LE(head.length + body.length, 0);
  head.writeInt32LE(request.readInt32LE(4), 8);
  head.writeInt32LE(legacy ? OP_REPLY : OP_MSG, 12);
  if (legacy) head.writeInt32LE(1, 32);
  return Buffer.concat([head, body]);
}

const refuse = (errmsg, code = 2) => ({ ok: 0, code, errmsg });

function answer(rows, command) {
  const [name] = Object.keys(command);
  if (/^(ismaster|hello)$/i.test(name)) return { ok: 1, ismaster: true, minWireVersion: 0, maxWireVersion: 25 };
  if (name === "find") {
    const rejected = rows.get(hashOf(command))?.settings.reject;
    return rejected ? refuse("Query rejected by admin query settings", 411) : cursor([]);
  }
  if (command.$db !== "admin") return refuse(`${name} may only be run against the admin database`, 13);
  if (command.writeConcern) return refuse("Command does not support writeConcern", 72);
  if (name === "setQuerySettings") return setSettings(rows, command);
  // The manual is silent on an absent shape, so this takes the stricter reading.
  if (name === "removeQuerySettings") return rows.delete(hashOf(command[name])) ? { ok: 1 } : refuse("no such shape");
  if (name === "aggregate" && command.pipeline[0].$querySettings) {
    const hash = command.pipeline[1]?.$match.queryShapeHash;
    return cursor([...rows.values()].filter((row) => hash === undefined || row.queryShapeHash === hash));
  }
  return refuse(`no such command: '${name}'`, 59);
}

function cursor(firstBatch) {
  return { ok: 1, cursor: { id: BSON.Long.ZERO, ns: "admin.$cmd.aggregate", firstBatch } };
}

function setSettings(rows, { setQuerySettings: shape, settings: sent }) {
  const byQuery = typeof shape !== "string";
  if (byQuery && !(shape.$db && ["find", "distinct", "aggregate"].includes(Object.keys(shape)[0]))) {
    return refuse("not a find, distinct or aggregate command with $db");
  }
  if (Object.keys(sent).some((key) => !SETTINGS.includes(key))) return refuse("unknown field");
  if ([sent.indexHints ?? []].flat().some(({ ns }) => !ns?.db || !ns.coll)) return refuse("an index hint needs ns");

  const queryShapeHash = hashOf(shape);
  const known = rows.get(queryShapeHash) ?? { queryShapeHash, ...(byQuery && { representativeQuery: shape }) };
  const settings = { ...known.settings, ...sent };
  if (!settings.reject) delete settings.reject;
  if (Object.keys(settings).length === 0) return refuse("the settings cannot be empty or contain only default values");
  rows.set(queryShapeHash, { ...known, settings });
  return { ok: 1, ...known, settings };
}

/** Of the fields that make a shape, with each compared value reduced to its type. */
function hashOf(shape) {
  if (typeof shape === "string") return shape.toUpperCase();
  const types = (query) => JSON.stringify(query, (_, value) => (typeof value === "object" ? value : typeof value));
  const { $db, find, distinct, aggregate, key, filter, query, sort, projection, pipeline = [] } = shape;
  const stages = pipeline.map((stage) => (stage.$match ? types(stage) : stage));
  const parts = [$db, find, distinct, aggregate, key, types(filter ?? query), sort, projection, stages];
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").toUpperCase();
}
