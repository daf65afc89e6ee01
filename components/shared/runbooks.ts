// Errors, findings and alerts name their runbook by one of these. Each is the anchor of a heading in docs/runbooks.md.

export const RUNBOOKS = [
  "an-update-stops-at-a-member",
  "another-writer-holds-the-lease",
  "the-set-ran-before",
  "the-namespace-already-has-a-set-of-this-name",
  "the-statefulset-or-the-runtime-secret-is-missing",
  "the-namespace-or-a-claim-was-deleted",
  "a-disk-holds-the-data-of-another-set",
  "a-member-is-down",
  "a-member-runs-but-cannot-be-read",
  "a-member-waits-on-an-empty-directory",
  "a-member-is-too-stale",
  "a-member-lags",
  "one-more-loss-would-stop-writes",
  "there-is-no-primary",
  "the-oplog-window-is-short",
  "a-disk-is-filling-up",
  "connections-are-running-out",
  "a-certificate-is-expiring",
  "the-exporter-is-down",
  "backups-or-slices-have-stopped",
  "a-drill-or-a-restore-fails",
  "a-router-is-down",
  "the-balancer-is-off",
] as const;

export type Runbook = (typeof RUNBOOKS)[number];

export const linkTo = (runbook: Runbook): string => `docs/runbooks.md#${runbook}`;

export function withRunbook(message: string, runbook: Runbook | undefined): string {
  return runbook === undefined ? message : `${message} (see ${linkTo(runbook)})`;
}
