// From a chart's values or an operator's resource to keys of the stack.
import { type TSchema, Type } from "@sinclair/typebox";
import { Document } from "yaml";
import { accessFields } from "../../../features/access/schema";
import { coreFields } from "../../../schema/keys/core";
import { object } from "../../../schema/keys/fields";
import { checkShape } from "../../../schema/shape";
import { type Keys, describeProblem, keyPath } from "../../../shared/problem";
import { EXTERNAL_DB } from "../../../shared/uri";
import { isRecord, mapValues, textsIn } from "../../../shared/values";
import type { Deployment } from "../findings";
import { optionsOfNode } from "../mongodConf";
import { type Parts, shortList } from "../parts";
import { placeholderIn } from "../placeholders";
import { findDeployments } from "./find";

const SCHEMAS: Readonly<Record<string, TSchema>> = {
  ...coreFields,
  ...accessFields,
  storage: Type.Partial(coreFields.storage),
};
/** One bad entry of these does not cost the others. */
const BY_ENTRY = ["users", "roles", "settings", "storage"];

/** Gives the places in the document that it has read. */
export function readDeployments(document: unknown, lineOf: (keys: Keys) => number, parts: Parts): Keys[] {
  return findDeployments(document).map(({ keys, spec, setName, release, embedded, unread, notes = [] }) => {
    const line = lineOf(keys);
    const version = /^v?(\d+\.\d+\.\d+)/.exec(release ?? "")?.[1];
    if (release !== undefined && version === undefined)
      parts.notes.push(
        `the release ${JSON.stringify(release)} is no whole version; set version to what db.version() prints`,
      );
    parts.deployments.push({ line, setName, version, spec: checked(spec, parts.notes) });
    for (const part of embedded) {
      if (typeof part === "string") parts.read({ text: part, line });
      else if (isRecord(part)) parts.addOptions({ line, options: optionsOfNode(undefined, new Document(part)) });
    }
    parts.notes.push(...notes);
    if (unread.length > 0) parts.notes.push(`left out of the YAML at line ${line}: ${shortList(unread)}`);
    return keys;
  });
}

/** What the stack would refuse is left out, with a note. */
function checked(spec: Record<string, unknown>, notes: string[]): Deployment["spec"] {
  const valid = (key: string, value: unknown, path: string): unknown => {
    const placeholder = placeholderIn(textsIn(value).filter((text) => text !== EXTERNAL_DB));
    const { value: fitted, problems } = checkShape(object({ [key]: SCHEMAS[key] as TSchema }), { [key]: value });
    // The declaration makes a name fit Kubernetes.
    const [problem] = key === "name" && typeof value === "string" ? [] : problems;
    if (placeholder === undefined && problem === undefined) return fitted[key];
    const cause = placeholder === undefined && problem ? describeProblem(problem) : `it holds ${placeholder}`;
    notes.push(`${path} was left out: ${cause}`);
    return undefined;
  };
  const validEntries = (key: string, entries: Record<string, unknown>): unknown =>
    mapValues(entries, (entry, name) => {
      const fitted = valid(key, { [name]: entry }, keyPath(key, name));
      return isRecord(fitted) ? fitted[name] : undefined;
    });
  const fields = mapValues(withoutEmpty(spec) ?? {}, (value, key) =>
    BY_ENTRY.includes(key) && isRecord(value) ? validEntries(key, value) : valid(key, value, key),
  );
  return withoutEmpty(fields) ?? {};
}

/** The items of a list stay, because a member with only defaults is empty. */
function withoutEmpty(record: Record<string, unknown>): Record<string, unknown> | undefined {
  const tidy = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map((item) => tidy(item) ?? {});
    return isRecord(value) ? withoutEmpty(value) : (value ?? undefined);
  };
  const entries = Object.entries(mapValues(record, tidy)).filter(([, value]) => value !== undefined);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
