// What to know of a version that the component accepts.
import { hasUnknown } from "../shared/values";
import { SERIES, compareVersions, seriesOf } from "../shared/versions";
import type { CoreSpec } from "./keys/core";
import { optionsByName } from "./mongod/options";

/** The first release of each series that is free of CVE-2025-14847. Later series never had it. */
const ZLIB_LEAK_FIXED_IN = ["4.4.30", "5.0.32", "6.0.27", "7.0.28", "8.0.17", "8.2.3"];

export function versionWarnings({ version, mongod }: Pick<CoreSpec, "version" | "mongod">): string[] {
  if (hasUnknown(version)) return [];
  const series = seriesOf(version);
  if (!SERIES.includes(series)) {
    return [
      `version: MongoDB ${series} is newer than this package, which knows the series up to ${SERIES.at(-1)}; ` +
        "check its upgrade path and compatibility changes in MongoDB's release notes",
    ];
  }
  const fixed = ZLIB_LEAK_FIXED_IN.find((release) => seriesOf(release) === series);
  const compressors = optionsByName(mongod).get("net.compression.compressors");
  const offersZlib = typeof compressors !== "string" || compressors.includes("zlib");
  if (fixed === undefined || compareVersions(version, fixed) >= 0 || !offersZlib) return [];
  return [
    `version: MongoDB ${version} lets anyone who reaches its port read its memory, with no login (CVE-2025-14847); ` +
      `use ${fixed} or later, or set mongod.net.compression.compressors to snappy,zstd`,
  ];
}
