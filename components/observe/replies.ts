// The parts of server replies that we read. A field is optional where a release or a state leaves it out.
import type { Timestamp } from "mongodb";
import { withPort } from "../shared/setConfig";

export const STATE = { primary: 1, secondary: 2, initialSync: 5, arbiter: 7 } as const;

export interface OpTimeReply {
  readonly ts: Timestamp;
  /** The term. */
  readonly t: number;
}

/** One member, as the member that answered sees it. */
export interface PeerView {
  readonly name: string;
  readonly health: number;
  readonly state: number;
  readonly stateStr: string;
  readonly uptime?: number;
  readonly self?: boolean;
  readonly optime?: OpTimeReply;
  readonly optimeDurable?: OpTimeReply;
  readonly syncSourceHost?: string;
  readonly electionDate?: Date;
  readonly lastHeartbeat?: Date;
  readonly lastHeartbeatRecv?: Date;
  readonly lastHeartbeatMessage?: string;
  readonly infoMessage?: string;
}

export interface StatusReply {
  readonly date: Date;
  readonly term: number;
  readonly syncSourceHost?: string;
  readonly tooStale?: boolean;
  readonly optimes?: {
    readonly appliedOpTime?: OpTimeReply;
    readonly durableOpTime?: OpTimeReply;
    readonly lastCommittedOpTime?: OpTimeReply;
  };
  readonly electionCandidateMetrics?: { readonly lastElectionReason: string; readonly lastElectionDate: Date };
  readonly initialSyncStatus?: {
    readonly failedInitialSyncAttempts?: number;
    readonly approxTotalDataSize?: number;
    readonly approxTotalBytesCopied?: number;
    readonly appliedOps?: number;
    readonly remainingInitialSyncEstimatedMillis?: number;
    readonly databases?: Readonly<Record<string, unknown>>;
  };
  readonly members: readonly PeerView[];
}

export interface ServerStatusReply {
  readonly version?: string;
  readonly catalogStats?: { readonly collections: number; readonly views: number; readonly timeseries?: number };
  readonly flowControl?: { readonly enabled: boolean; readonly isLagged: boolean; readonly targetRateLimit: number };
  readonly oplogTruncation?: { readonly oplogMinRetentionHours?: number };
  readonly security?: { readonly SSLServerCertificateExpirationDate?: Date };
}

export interface CursorReply<Row> {
  readonly cursor: { readonly firstBatch: readonly Row[] };
}

export function viewOf(status: StatusReply | undefined, host: string): PeerView | undefined {
  return status?.members.find(({ name }) => name === host || withPort(name) === host);
}
