// Executors of the steps that change a setting of the running members.
import { Double } from "mongodb";
import { processAt } from "../../plan/observed";
import { isAtLeast } from "../../shared/versions";
import { RuntimeSecret } from "../runtimeSecret";
import { type Executor, onEach, onKubernetes } from "./executor";

const FEATURE_COMPATIBILITY_TIMEOUT_MS = 120_000;

export const resizeOplog = onKubernetes<"resizeOplog">(async ({ hosts, oplog }, cluster, _, pool) => {
  await new RuntimeSecret(cluster).setOplog(oplog);
  const command = {
    replSetResizeOplog: 1,
    ...(oplog.sizeMB !== undefined && { size: new Double(oplog.sizeMB) }),
    minRetentionHours: new Double(oplog.minRetentionHours ?? 0),
  };
  await onEach(hosts, (host) => pool.command(host, command));
});

export const setFeatureCompatibility: Executor<"setFeatureCompatibility"> = ({ version }, { pool }, { observed }) => {
  const { primary = "" } = observed;
  const confirmation = isAtLeast(processAt(observed, primary).version ?? "", "7.0") && { confirm: true };
  const command = { setFeatureCompatibilityVersion: version, ...confirmation };
  return pool.command(primary, command, { timeoutMs: FEATURE_COMPATIBILITY_TIMEOUT_MS });
};
