// CVE-2025-14847: a message compressed with zlib lets anyone who reaches the port read mongod's memory.
import { compareVersions, seriesOf } from "../../shared/versions";

export const COMPRESSORS = "net.compression.compressors";

/** The first release of each series that is free of it. Later series never had it. */
const FIXED_IN = ["4.4.30", "5.0.32", "6.0.27", "7.0.28", "8.0.17", "8.2.3"];

/** The release to upgrade to; undefined where this one does not leak. */
export function zlibFixFor(version: string): string | undefined {
  return FIXED_IN.find((fixed) => seriesOf(fixed) === seriesOf(version) && compareVersions(version, fixed) < 0);
}
