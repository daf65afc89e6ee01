// Which release of PBM goes with which series of MongoDB. PBM itself only warns of a pair that it does not support.
import { tagOf } from "../../schema/deployment";
import { hasUnknown } from "../../shared/values";
import { isAtLeast, seriesOf } from "../../shared/versions";
import type { BackupSpec } from "./schema";

const IMAGE = "docker.io/percona/percona-backup-mongodb";

/** From Percona's table of versions, newest first. `dropped` is the first release that no longer supports the series. */
const SUPPORT = [
  { series: "8.0", added: "2.7", release: "2.15.0" },
  { series: "7.0", added: "2.3", release: "2.15.0" },
  { series: "6.0", added: "2.0", release: "2.10.0", dropped: "2.11" },
  { series: "5.0", added: "2.0", release: "2.7.0", dropped: "2.8" },
  { series: "4.4", added: "2.0", release: "2.5.0", dropped: "2.6" },
] as const;

function supportOf(version: string): { added: string; release: string; dropped?: string } {
  return SUPPORT.find(({ series }) => isAtLeast(version, series)) ?? SUPPORT[0];
}

export function backupImageOf({ images, version }: BackupSpec): string {
  return images?.backup ?? (hasUnknown(version) ? version : `${IMAGE}:${supportOf(version).release}`);
}

export function releaseOfImage(image: string): string | undefined {
  return /^v?(\d+\.\d+)(\.\d+)?($|-)/.exec(tagOf(image) ?? "")?.[1];
}

/** Undefined if this release of PBM supports this version of MongoDB. */
export function mismatchOf(release: string, version: string): { cause: string; fix: string } | undefined {
  const { added, dropped, release: fitting } = supportOf(version);
  if (isAtLeast(release, added) && !(dropped !== undefined && isAtLeast(release, dropped))) return undefined;
  return {
    cause: `PBM ${release} does not support MongoDB ${seriesOf(version)}`,
    fix: `use PBM ${fitting}, which is the default`,
  };
}
