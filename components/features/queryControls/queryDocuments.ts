// Sending declared query documents, and recognising them in a reply.
import { BSON, type Document } from "mongodb";
import { comparable, parseDocument } from "../../clients/mongo/bson";
import type { MemberPool } from "../../clients/mongo/memberPool";
import { type Problem, messageOf } from "../../shared/problem";
import { hasUnknown } from "../../shared/values";
import { isKeyPattern } from "./queryShape";

const READ_TIMEOUT_MS = 10_000;

/** An index's name, or its key pattern. */
export function parseIndex(index: string): unknown {
  return isKeyPattern(index) ? parseDocument(index) : index;
}

export function describeIndex(index: unknown): string {
  return typeof index === "string" ? index : comparable(index);
}

/** `{ $natural: 1 }` stands for a collection scan. */
export function isNatural(index: unknown): boolean {
  return comparable(index).startsWith('{"$natural"');
}

/** Values that read as Extended JSON and that the driver cannot send, such as a short `$oid`. */
export function valueProblems(query = "{}"): Problem[] {
  try {
    if (!hasUnknown(query)) BSON.serialize(parseDocument(query));
    return [];
  } catch (error) {
    return [{ path: "query", cause: messageOf(error), fix: "correct that value" }];
  }
}

/** For a reply that quotes queries: MongoDB takes regular expressions that JavaScript cannot compile. */
export function readQuoting<Reply>(pool: MemberPool, host: string, db: string, command: Document): Promise<Reply> {
  return pool.command<Reply>(host, command, { db, timeoutMs: READ_TIMEOUT_MS, bsonRegExp: true });
}
