import { counted } from "../shared/problem";
import { duration, percent, size } from "../shared/units";
import { isRecord } from "../shared/values";
import type { StatusReply } from "./replies";

export interface InitialSync {
  /** Early 4.4 releases report no totals. */
  readonly bytes?: { readonly copied: number; readonly total: number };
  readonly remainingSeconds?: number;
  /** The collection that is being copied, in documents. */
  readonly collection?: { readonly namespace: string; readonly copied: number; readonly total: number };
  readonly failedAttempts: number;
}

export function initialSyncOf(status: StatusReply | undefined): InitialSync | undefined {
  const sync = status?.initialSyncStatus;
  if (sync === undefined) return undefined;
  const { approxTotalBytesCopied: copied = 0, approxTotalDataSize: total, databases = {} } = sync;
  const remaining = sync.remainingInitialSyncEstimatedMillis;
  // Databases and collections are keys among the counters, and one that is under way has no end.
  const [collection] = Object.values(databases)
    .filter(isRecord)
    .flatMap((database) => Object.entries(database))
    .flatMap(([namespace, entry]) =>
      isRecord(entry) && "start" in entry && !("end" in entry)
        ? { namespace, copied: Number(entry.documentsCopied), total: Number(entry.documentsToCopy) }
        : [],
    );
  return {
    bytes: total ? { copied, total } : undefined,
    remainingSeconds: remaining === undefined ? undefined : Math.round(remaining / 1000),
    collection,
    failedAttempts: sync.failedInitialSyncAttempts ?? 0,
  };
}

export function describeInitialSync({ bytes, remainingSeconds, collection, failedAttempts }: InitialSync): string {
  const parts = [
    bytes && `${percent(bytes.copied, bytes.total)}% of ${size(bytes.total)}`,
    remainingSeconds !== undefined && `about ${duration(remainingSeconds)} left`,
    collection && `${collection.copied} of ${counted(collection.total, "document")} of ${collection.namespace}`,
    failedAttempts > 0 && counted(failedAttempts, "failed attempt"),
  ].filter(Boolean);
  return `initial sync: ${parts.join(", ") || "starting"}`;
}
