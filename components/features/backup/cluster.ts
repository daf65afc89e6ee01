// In a sharded cluster each set backs up by itself. Their oplogs share one clock, so a restore ends every set at one time.
import type { CoreSpec } from "../../schema/keys/core";
import { type Parts, mapSets } from "../../schema/sharding";
import { seedListOf } from "../../schema/uri";
import { partNameOf } from "../../shared/sharding";
import { memberCalled } from "./member";
import type { BackupSpec, SetBackupSpec } from "./schema";

/** A set that lacks the member which `backup.member` names gets one added. */
function backupOf(spec: CoreSpec, { backup }: BackupSpec): BackupSpec["backup"] {
  const isMissing = typeof backup?.member === "string" && memberCalled(spec, backup.member) === undefined;
  return isMissing && partNameOf(spec) !== undefined ? { ...backup, member: undefined } : backup;
}

export function withClusterBackups(parts: Parts, declared: BackupSpec): Parts<SetBackupSpec> {
  const { first, config, others } = parts;
  const { restoreFrom, restoreInPlace } = declared;
  const cluster = {
    first: first.name,
    configServers: seedListOf(config.spec),
    shards: Object.fromEntries([first, ...others].map(({ name, spec }) => [name, seedListOf(spec)])),
  };
  return mapSets(parts, (spec) => ({
    ...spec,
    backup: backupOf(spec, declared),
    restoreFrom,
    restoreInPlace,
    cluster,
  }));
}
