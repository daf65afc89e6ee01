// Everything that the checks read. They do no I/O of their own.
import type { TimedCatalog } from "../../features/backup/findings";
import type { Deadlines } from "../../features/backup/schedule";
import type { FilterFault } from "../../features/queryControls/findings";
import type { FullSurvey } from "../../observe/fullSurvey";
import type { ServerStatusReply } from "../../observe/replies";
import type { ClusterFacts } from "../status/cluster";
import type { SetStatus } from "../status/status";
import type { Check } from "./finding";

export interface Vitals extends ServerStatusReply {
  readonly clockOffsetMs?: { readonly min: number; readonly max: number };
  readonly disk?: { readonly usedBytes: number; readonly totalBytes: number };
}

export interface FeatureCompatibility {
  readonly version: string;
  /** Set while a change is under way. */
  readonly targetVersion?: string;
}

/** A check that lacks its data, which must not pass for a check that found nothing. */
export interface Gap {
  readonly checks: readonly Check[];
  readonly reason: string;
}

export interface StackFacts {
  /** Those that members start with, which a member that is down cannot report. */
  readonly certificates: readonly { readonly name: string; readonly expires: Date }[];
  /** What `pulumi up` would do. */
  readonly drift: readonly string[];
  /** A provisioner's volumes that would go with their claims, against `storage.retain`. */
  readonly unretained?: readonly string[];
  readonly outsideFaults?: readonly string[];
  /** Absent while backups are off. */
  readonly backups?: { readonly catalog?: TimedCatalog; readonly deadlines: Deadlines };
  readonly filterFaults: readonly FilterFault[];
  readonly gaps: readonly Gap[];
}

export interface Examination {
  readonly now: Date;
  readonly survey: FullSurvey;
  readonly status: SetStatus;
  readonly vitals: Readonly<Record<string, Vitals>>;
  readonly featureCompatibility?: FeatureCompatibility;
  readonly settingsFaults?: readonly string[];
  readonly coveredIndexes?: readonly string[];
  /** Absent for a set that is known only by its URI. */
  readonly stack?: StackFacts;
  readonly cluster?: ClusterFacts;
  readonly gaps: readonly Gap[];
}
