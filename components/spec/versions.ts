/** The release series, in the order that upgrades must pass through them. */
export const SERIES: readonly string[] = ["4.4", "5.0", "6.0", "7.0", "8.0", "8.2"];

export function seriesOf(version: string): string {
  return version.split(".").slice(0, 2).join(".");
}

/** Negative if `a` is the older. Both are whole versions, or both are series. */
export function compareVersions(a: string, b: string): number {
  return a.localeCompare(b, "en", { numeric: true });
}

export function isAtLeast(version: string, series: string): boolean {
  return compareVersions(seriesOf(version), series) >= 0;
}

/** The feature compatibility versions whose data a binary opens. */
export function compatibleWith(version: string): string[] {
  const position = SERIES.indexOf(seriesOf(version));
  return SERIES.slice(Math.max(0, position - 1), position + 1);
}
