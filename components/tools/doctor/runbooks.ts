import type { Runbook } from "../../shared/runbooks";
import type { Check } from "./finding";

/** For the other checks, the finding's own fix is all there is to do. */
export const RUNBOOK_OF_CHECK: Partial<Record<Check, Runbook>> = {
  "no-primary": "there-is-no-primary",
  "member-down": "a-member-is-down",
  "member-too-stale": "a-member-is-too-stale",
  "member-lagging": "a-member-lags",
  "oplog-window": "the-oplog-window-is-short",
  pod: "a-member-is-down",
  volume: "a-member-is-down",
  disk: "a-disk-is-filling-up",
  certificate: "a-certificate-is-expiring",
  backup: "backups-or-slices-have-stopped",
  "backup-gap": "backups-or-slices-have-stopped",
  "backup-oplog": "the-oplog-window-is-short",
};
