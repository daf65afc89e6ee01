// What to know of a version that the component accepts.
import { hasUnknown } from "../shared/values";
import { SERIES, seriesOf } from "../shared/versions";
import type { CoreSpec } from "./keys/core";
import { optionsByName } from "./mongod/options";
import { COMPRESSORS, zlibFixFor } from "./mongod/zlib";

export function versionWarnings({ version, mongod }: Pick<CoreSpec, "version" | "mongod">): string[] {
  if (hasUnknown(version)) return [];
  const series = seriesOf(version);
  if (!SERIES.includes(series)) {
    return [
      `version: MongoDB ${series} is newer than this package, which knows the series up to ${SERIES.at(-1)}; ` +
        "check its upgrade path and compatibility changes in MongoDB's release notes",
    ];
  }
  const fixed = zlibFixFor(version);
  if (fixed === undefined || !String(optionsByName(mongod).get(COMPRESSORS)).includes("zlib")) return [];
  return [
    `version: MongoDB ${version} lets anyone who reaches its port read its memory, with no login (CVE-2025-14847); ` +
      `use ${fixed} or later, or take zlib out of mongod.${COMPRESSORS}`,
  ];
}
