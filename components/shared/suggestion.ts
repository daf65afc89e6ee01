import { closest, distance } from "fastest-levenshtein";

/** "Did you mean ...", if one of the names is near enough. */
export function suggestion(word: string, names: readonly string[]): string | undefined {
  const lowerCase = names.map((name) => name.toLowerCase());
  const typed = word.toLowerCase().slice(0, 100);
  const nearest = lowerCase.length === 0 ? "" : closest(typed, lowerCase);
  const name = names[lowerCase.indexOf(nearest)];
  return name !== undefined && distance(typed, nearest) <= Math.max(2, typed.length / 2)
    ? `did you mean ${name}?`
    : undefined;
}
