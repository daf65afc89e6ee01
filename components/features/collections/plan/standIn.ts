// MongoDB cannot rename an index, and refuses a second index that differs only in its name. So while an index is dropped
// and built again, a stand-in serves its queries: the new index, with one more field that no document has. That field
// is null in every key, so a unique stand-in refuses the same duplicates.
import { asListed } from "../../../clients/mongo/bson";
import { digest } from "../../../shared/digest";
import { isAtLeast } from "../../../shared/versions";
import { STAND_IN_PREFIX, isWildcard } from "../check";
import { type Wanted, flatProjection, isText, signatureOf } from "./definition";
import type { Index } from "./step";

const ABSENT_FIELD = "_replsetStandIn";
const MAX_KEY_FIELDS = 32;

export function isStandIn({ name }: Index): boolean {
  return name.startsWith(STAND_IN_PREFIX);
}

/** Undefined where MongoDB allows none. Its name follows from its definition, so the next update finds it again. */
export function standInFor({ index, request }: Wanted, version: string): Wanted | undefined {
  const changes = isText(index) ? undefined : changesFor(index, request.key, version);
  if (changes === undefined) return undefined;
  // Only an index of one field can expire documents.
  const { expireAfterSeconds: _, ...options } = request;
  const listed = { ...index, ...asListed<Partial<Index>>(changes), expireAfterSeconds: undefined };
  const name = STAND_IN_PREFIX + digest(signatureOf(listed, "5.0"));
  return { index: { ...listed, name }, request: { ...options, ...changes, name } };
}

function changesFor(
  { wildcardProjection }: Index,
  key: Wanted["request"]["key"],
  version: string,
): Wanted["request"] | undefined {
  if (key.has("$**")) {
    const { _id, ...paths } = flatProjection(wildcardProjection);
    const includes = Object.values(paths)[0] ?? _id ?? false;
    return { key, wildcardProjection: { ...flatProjection(wildcardProjection), [ABSENT_FIELD]: includes } };
  }
  const path = [...key.keys()].find(isWildcard)?.slice(0, -".$**".length);
  if (path !== undefined && !isAtLeast(version, "7.0"))
    return { key: new Map([["$**", 1]]), wildcardProjection: { [path]: true, [ABSENT_FIELD]: true } };
  const limit = [...key.values()].includes("2d") ? 2 : MAX_KEY_FIELDS;
  return key.size < limit ? { key: new Map([...key, [ABSENT_FIELD, 1]]) } : undefined;
}
