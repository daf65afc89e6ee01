import type { Reach } from "../pulumi/inputs";

const MEMBER_PODS = ["StatefulSet", "ScratchPod"];
const OTHER_PODS = ["Deployment", "CronJob", "BackupPrefix", "BackupConfig", "ClusterRestore"];

/**
 * By key, the kinds of child that are made from it. A secret under a key that is not listed makes the inputs of every
 * child secret, and the outputs too. So this table only keeps previews readable, and a new key is safe without a row.
 */
export const REACH: Reach = {
  env: [...MEMBER_PODS, ...OTHER_PODS],
  sidecars: ["Prerequisites", ...MEMBER_PODS],
  extraVolumes: ["Prerequisites", ...MEMBER_PODS],
  annotations: [...MEMBER_PODS, ...OTHER_PODS],
  mongod: ["ConfigMap", "ReplicaSetConfig", ...MEMBER_PODS, ...OTHER_PODS],
  "storage.directories.ssh": ["Command"],
  "backup.storage": ["Prerequisites", "BackupStorage", "PersistentVolumeClaim", "ReplicaSetConfig", ...OTHER_PODS],
  restoreFrom: ["Prerequisites", "RestoreSource", "ReplicaSetConfig"],
  restoreInPlace: ["Prerequisites", "ReplicaSetConfig", "ClusterRestore"],
  collections: ["Collection"],
  querySettings: ["QuerySettings"],
  indexFilters: ["IndexFilter", "ReplicaSetConfig"],
};
