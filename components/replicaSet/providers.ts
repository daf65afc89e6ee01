// Stubs in users' states load this module by name and ask for a kind: neither may ever be renamed.
import type { dynamic } from "@pulumi/pulumi";
import { logTo } from "../clients/log";
import { VOLATILE_SETTINGS } from "../features/volatileSettings";
import { adaptProvider } from "../pulumi/providers/adapt";
import { engineAddress, exitWithEngine } from "../pulumi/providers/engine";
import { EngineLog } from "../pulumi/providers/engineLog";
import {
  type DescribeBackups,
  type FollowSet,
  type MakeBackupSteps,
  type PreviewRestore,
  type ProviderFactory,
  ProviderRun,
} from "../pulumi/providers/run";

// Loaded on demand, so that a preview pays only for the kinds in its stack.
export const PROVIDER_MODULES = {
  ReplicaSetConfig: "../pulumi/providers/replicaSetConfig/provider",
  ShardedCluster: "../pulumi/providers/shardedCluster/provider",
  BalancerHold: "../pulumi/providers/balancerHold/provider",
  Groundwork: "../pulumi/providers/prerequisites/provider",
  KnownDirectories: "../pulumi/providers/knownDirectories/provider",
  ProviderGuard: "../pulumi/providers/providerGuard/provider",
  MemberGuard: "../pulumi/providers/memberGuard/provider",
  ScratchPod: "../pulumi/providers/scratchPod/provider",
  User: "../features/access/user/provider",
  CertificateUser: "../features/access/certificateUser/provider",
  ClientCertificate: "../features/access/clientCertificate/provider",
  Role: "../features/access/role/provider",
  KeptPasswords: "../features/access/keptPasswords/provider",
  SecretData: "../features/access/secretData/provider",
  TrustBundle: "../features/access/trustBundle/provider",
  Collection: "../features/collections/collection/provider",
  IndexFilter: "../features/queryControls/indexFilter/provider",
  QuerySettings: "../features/queryControls/querySettings/provider",
  ExternalAddress: "../features/expose/externalAddress/provider",
  BackupStorage: "../features/backup/backupStorage/provider",
  BackupPrefix: "../features/backup/backupPrefix/provider",
  BackupConfig: "../features/backup/backupConfig/provider",
  RestoreSource: "../features/backup/restoreSource/provider",
  ClusterRestore: "../features/backup/clusterRestore/provider",
  ShardLogin: "../features/metrics/shardLogin/provider",
} as const;

/** No longer declared, but a stored state may hold them. They stand for nothing, so the next update just drops them. */
const RETIRED_KINDS: readonly string[] = ["DefaultStorageClass", "LeaseRight", "MonitoredSet", "Restore"];

const describeBackups: DescribeBackups = async (pool, hosts) =>
  (await import("../features/backup/findings.js")).describeNewestBackup(pool, hosts);

const followSet: FollowSet = async (context, namespaces) =>
  (await import("../features/access/liveSecrets.js")).followSet(context, namespaces);

const backupSteps: MakeBackupSteps = async (...parts) =>
  new (await import("../features/backup/steps.js")).Backups(...parts);

const previewRestore: PreviewRestore = async (...parts) =>
  (await import("../features/backup/inPlace/preview.js")).previewRestoreInPlace(...parts);

/** Pulumi loads this module once in each process that serves providers. */
const address = engineAddress();
const log = new EngineLog(address);
const run = new ProviderRun(VOLATILE_SETTINGS, describeBackups, log.redact, followSet, backupSteps, previewRestore);
if (address !== undefined) exitWithEngine(address);
logTo(log);

export function providerFor(kind: keyof typeof PROVIDER_MODULES): dynamic.ResourceProvider {
  if (RETIRED_KINDS.includes(kind)) return { create: () => Promise.reject(new Error(`${kind} is retired`)) };
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Pulumi wants the provider at once
  const { createProvider } = require(PROVIDER_MODULES[kind]) as { createProvider: ProviderFactory };
  return adaptProvider(kind, createProvider(run), log);
}
