// The parts of server replies that diagnostics read. A field is optional where a release or a state leaves it out.
import type { Timestamp } from "mongodb";
import type { Hello } from "../connect/memberPool";

export interface HelloReply extends Hello {
  readonly me?: string;
  readonly setVersion?: number;
}

export interface OpTime {
  readonly ts: Timestamp;
}

/** One member, as the member that answered sees it. */
export interface PeerView {
  readonly name: string;
  readonly health: number;
  readonly stateStr: string;
  readonly uptime?: number;
  readonly self?: boolean;
  readonly optime?: OpTime;
  readonly optimeDurable?: OpTime;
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
  readonly tooStale?: boolean;
  readonly optimes?: {
    readonly appliedOpTime?: OpTime;
    readonly durableOpTime?: OpTime;
    readonly lastCommittedOpTime?: OpTime;
  };
  readonly electionCandidateMetrics?: { readonly lastElectionReason: string; readonly lastElectionDate: Date };
  readonly initialSyncStatus?: {
    readonly failedInitialSyncAttempts?: number;
    readonly approxTotalDataSize?: number;
    readonly approxTotalBytesCopied?: number;
    readonly remainingInitialSyncEstimatedMillis?: number;
    readonly databases?: Readonly<Record<string, unknown>>;
  };
  readonly members: readonly PeerView[];
}

export interface ServerStatusReply {
  readonly flowControl?: { readonly enabled: boolean; readonly isLagged: boolean; readonly targetRateLimit: number };
  readonly oplogTruncation?: { readonly oplogMinRetentionHours?: number };
  readonly security?: { readonly SSLServerCertificateExpirationDate?: Date };
}

export interface CursorReply<Row> {
  readonly cursor: { readonly firstBatch: readonly Row[] };
}
