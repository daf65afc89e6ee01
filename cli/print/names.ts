import { shortName } from "../../components/shared/names";

/** Names for a table: without the default port, and without a domain that all of them share. */
export function compactNames(names: readonly string[]): (name: string) => string {
  const bare = (name: string): string => shortName(name).replace(/:27017$/, "");
  const domainOf = (name: string): string => /\.[a-z][^:]*/.exec(bare(name))?.[0] ?? "";
  const domains = new Set(names.map(domainOf));
  return (name) =>
    domains.size === 1 && domains.has(domainOf(name)) ? bare(name).replace(domainOf(name), "") : bare(name);
}
