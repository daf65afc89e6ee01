/** The release series that this package knows, oldest first. */
export const SERIES: readonly string[] = ["4.4", "5.0", "6.0", "7.0", "8.0", "8.2", "8.3"];

/** A whole version of one of those series, or of any newer series. */
export const VERSION_PATTERN = String.raw`^(4\.4|[5-8]\.0|8\.([2-9]|[1-9]\d)|(9|[1-9]\d)\.(0|[1-9]\d?))\.\d+$`;

export function seriesOf(version: string): string {
  return version.split(".").slice(0, 2).join(".");
}

const BY_NUMBERS = new Intl.Collator("en", { numeric: true });

/** Negative if `a` is the older. Both are whole versions, or both are series. */
export function compareVersions(a: string, b: string): number {
  return BY_NUMBERS.compare(a, b);
}

export function isAtLeast(version: string, series: string): boolean {
  return compareVersions(seriesOf(version), series) >= 0;
}

/** The major release before this series: 7.0 for 8.0, and 8.0 for the minor release 8.3. */
export function previousMajor(version: string): string {
  const [major = 0, minor] = version.split(".").map(Number);
  const series = `${minor === 0 ? major - 1 : major}.0`;
  return isAtLeast(series, "5.0") ? series : "4.4";
}

/**
 * Whether a binary opens data of this feature compatibility version. It opens that of the major release before it
 * and of the series before it. What lies between those two is not known for a series newer than SERIES, and passes.
 */
export function canOpen(version: string, featureCompatibility: string): boolean {
  return (
    new RegExp(VERSION_PATTERN).test(`${featureCompatibility}.0`) &&
    isAtLeast(featureCompatibility, previousMajor(version)) &&
    isAtLeast(version, featureCompatibility)
  );
}

/** The feature compatibility versions that this package knows a binary to open. */
export function compatibleWith(version: string): string[] {
  const candidates = new Set([...SERIES, previousMajor(version), seriesOf(version)]);
  return [...candidates].filter((series) => canOpen(version, series));
}
