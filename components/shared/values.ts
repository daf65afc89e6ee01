/** What Pulumi passes in a preview for a value that it does not know yet. */
export const UNKNOWN = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Every text among the values of a structure. */
export function textsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(textsIn) : [];
}

/** True also for text that was built from an unknown value. */
export function hasUnknown(value: unknown): boolean {
  return JSON.stringify(value ?? null).includes(UNKNOWN);
}

/** JSON with sorted keys, so that equal values give equal text. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value ?? null, (_, child: unknown) =>
    isRecord(child) ? Object.fromEntries(Object.entries(child).sort(([a], [b]) => (a < b ? -1 : 1))) : child,
  );
}

/** Deep equality that ignores key order and keys set to undefined. */
export function same(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((item, i) => same(item, b[i]));
  if (!isRecord(a) || !isRecord(b)) return false;
  return [...Object.keys(a), ...Object.keys(b)].every((key) => same(a[key], b[key]));
}

export function mapValues<From, To>(
  record: Readonly<Record<string, From>>,
  map: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value, key)]));
}

/** The item with the highest scores, compared in order; the earliest of equals. */
export function best<Item>(
  items: readonly Item[],
  scores: (item: Item) => readonly (number | boolean)[],
): Item | undefined {
  const beats = (a: readonly (number | boolean)[], b: readonly (number | boolean)[]): boolean => {
    const first = a.findIndex((score, i) => score !== b[i]);
    return first >= 0 && Number(a[first]) > Number(b[first]);
  };
  return items.reduce<Item | undefined>(
    (leader, item) => (leader === undefined || beats(scores(item), scores(leader)) ? item : leader),
    undefined,
  );
}
