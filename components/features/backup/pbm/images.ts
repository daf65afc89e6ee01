import { hasUnknown } from "../../../shared/values";
import { isAtLeast } from "../../../shared/versions";
import type { BackupSpec } from "../schema";

/** From Percona's table of versions: by series of MongoDB, the newest release of PBM that supports it. */
const RELEASES = [
  ["7.0", "2.15.0"],
  ["6.0", "2.10.0"],
  ["5.0", "2.7.0"],
  ["4.4", "2.5.0"],
] as const;

export function pbmImageOf({ images, version }: BackupSpec): string {
  const [, release] = RELEASES.find(([series]) => isAtLeast(version, series)) ?? RELEASES[0];
  return images?.backup ?? (hasUnknown(version) ? version : `docker.io/percona/percona-backup-mongodb:${release}`);
}
