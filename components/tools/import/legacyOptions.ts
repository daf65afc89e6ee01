// The names in a key=value mongod.conf, which are those of the command line, and their places in the YAML form.

const under = (section: string, names: Record<string, string>): [string, string][] =>
  Object.entries(names).map(([name, key]) => [name, `${section}.${key}`]);

const TLS_NAMES = [
  ...["Mode", "CertificateKeyFile", "CertificateKeyFilePassword", "PEMKeyFile", "PEMKeyPassword", "CAFile", "CRLFile"],
  ...["ClusterFile", "ClusterPassword", "ClusterCAFile", "DisabledProtocols", "LogVersions", "FIPSMode"],
  ...["AllowConnectionsWithoutCertificates", "AllowInvalidCertificates", "AllowInvalidHostnames"],
];

/** Options whose value stays as it is. */
export const RENAMED: ReadonlyMap<string, string> = new Map([
  ...under("net", {
    port: "port",
    bind_ip: "bindIp",
    bind_ip_all: "bindIpAll",
    ipv6: "ipv6",
    listenBacklog: "listenBacklog",
    maxConns: "maxIncomingConnections",
    networkMessageCompressors: "compression.compressors",
    serviceExecutor: "serviceExecutor",
    unixSocketPrefix: "unixDomainSocket.pathPrefix",
    filePermissions: "unixDomainSocket.filePermissions",
  }),
  ...["tls", "ssl"].flatMap((prefix) =>
    TLS_NAMES.map((name): [string, string] => [
      prefix + name,
      `net.${prefix}.${name.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase())}`,
    ]),
  ),
  ...under("systemLog", {
    logpath: "path",
    logappend: "logAppend",
    logRotate: "logRotate",
    quiet: "quiet",
    syslogFacility: "syslogFacility",
    timeStampFormat: "timeStampFormat",
    traceExceptions: "traceAllExceptions",
  }),
  ...under("processManagement", { fork: "fork", pidfilepath: "pidFilePath", timeZoneInfo: "timeZoneInfo" }),
  ...under("security", {
    keyFile: "keyFile",
    clusterAuthMode: "clusterAuthMode",
    transitionToAuth: "transitionToAuth",
    redactClientLogData: "redactClientLogData",
  }),
  ...under("storage", {
    dbpath: "dbPath",
    directoryperdb: "directoryPerDB",
    storageEngine: "engine",
    syncdelay: "syncPeriodSecs",
    journal: "journal.enabled",
    journalCommitInterval: "journal.commitIntervalMs",
    oplogMinRetentionHours: "oplogMinRetentionHours",
  }),
  ...under("storage.wiredTiger", {
    wiredTigerCacheSizeGB: "engineConfig.cacheSizeGB",
    wiredTigerJournalCompressor: "engineConfig.journalCompressor",
    wiredTigerDirectoryForIndexes: "engineConfig.directoryForIndexes",
    wiredTigerEngineConfigString: "engineConfig.configString",
    wiredTigerCollectionBlockCompressor: "collectionConfig.blockCompressor",
    wiredTigerIndexPrefixCompression: "indexConfig.prefixCompression",
  }),
  ...under("operationProfiling", {
    slowms: "slowOpThresholdMs",
    slowOpSampleRate: "slowOpSampleRate",
    profileFilter: "filter",
  }),
  ...under("replication", {
    replSet: "replSetName",
    oplogSize: "oplogSizeMB",
    enableMajorityReadConcern: "enableMajorityReadConcern",
  }),
  ["enableFreeMonitoring", "cloud.monitoring.free.state"],
  ["notablescan", "setParameter.notablescan"],
]);

/** Options that stand for a fixed value when `true`, and for nothing when `false`. */
export const SWITCHES: ReadonlyMap<string, readonly [string, unknown]> = new Map<string, [string, unknown]>([
  ["auth", ["security.authorization", "enabled"]],
  ["noauth", ["security.authorization", "disabled"]],
  ["noscripting", ["security.javascriptEnabled", false]],
  ["nojournal", ["storage.journal.enabled", false]],
  ["nounixsocket", ["net.unixDomainSocket.enabled", false]],
  ["syslog", ["systemLog.destination", "syslog"]],
  ["configsvr", ["sharding.clusterRole", "configsvr"]],
  ["shardsvr", ["sharding.clusterRole", "shardsvr"]],
  ["verbose", ["systemLog.verbosity", 1]],
  ...[1, 2, 3, 4, 5].map((level): [string, [string, unknown]] => ["v".repeat(level), ["systemLog.verbosity", level]]),
]);

export const PROFILING_MODES: readonly string[] = ["off", "slowOp", "all"];

/** Flags that take no value on the command line, besides the switches. */
export const BARE_FLAGS =
  /^(?:bind_ip_all|ipv6|logappend|quiet|fork|directoryperdb|journal|notablescan|wiredTigerDirectoryForIndexes|(?:tls|ssl)Allow\w+)$/;
