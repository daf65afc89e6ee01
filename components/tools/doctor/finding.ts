// Kept free of imports, so that the CLI can name checks and limits in its help at no cost.

export const CHECKS = [
  "no-primary",
  "member-down",
  "member-not-ready",
  "member-too-stale",
  "member-lagging",
  "connectivity",
  "write-concern",
  "flow-control",
  "oplog-window",
  "clock-skew",
  "placement",
  "mixed-versions",
  "feature-compatibility",
  "pod",
  "volume",
  "retention",
  "disk",
  "certificate",
  "drift",
  "index-filter",
  "query-settings",
  "index-builds",
  "covered-index",
  "outside-name",
  "backup",
  "backup-gap",
  "backup-oplog",
  "no-answer",
] as const;

export type Check = (typeof CHECKS)[number];

export interface Finding {
  readonly check: Check;
  /** An error harms the set now; a warning will, or leaves it open to harm. */
  readonly severity: "error" | "warning";
  readonly summary: string;
  readonly evidence: readonly string[];
  readonly fix: string;
}

export interface Limits {
  readonly maxLagSeconds: number;
  readonly maxSkewSeconds: number;
  readonly maxDiskPercent: number;
  readonly minCertificateDays: number;
}

export const DEFAULT_LIMITS: Limits = {
  maxLagSeconds: 10,
  maxSkewSeconds: 2,
  maxDiskPercent: 90,
  minCertificateDays: 14,
};

/** What a check reports. It is a finding only if it has evidence, and covers every member that shares the cause. */
export type Suspicion = Omit<Finding, "check">;
