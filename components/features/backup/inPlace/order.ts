// From the key `restoreInPlace` to what the plan and its steps need.
import { getProject, getStack } from "@pulumi/pulumi";
import type { InPlaceRequest } from "../../../plan/observed";
import { digest } from "../../../shared/digest";
import { positionBefore } from "../catalog";
import type { Kit } from "../pods";
import { sliceSecondsOf } from "../schedule";
import type { BackupSpec } from "../schema";
import { describeSource } from "../describeSource";
import { type Storage, describeStorage } from "../storage";
import type { Orders } from "../task";
import { formatMoment } from "../time";

type Wanted = Omit<Orders["choose"], "version">;

/** Among the workload's inputs, as `restoreInPlace`. */
export interface InPlaceOrder extends InPlaceRequest, Wanted {
  readonly kit: Kit;
  /** Where the set itself backs up. */
  readonly ownStorage?: Storage;
  readonly isOwnSource: boolean;
  /** In a sharded cluster, the name that every set gives its folders. */
  readonly label?: string;
}

export function inPlaceOrderOf(
  { namespace, name, backup, restoreInPlace }: BackupSpec,
  { ownStorage, ...parts }: Wanted & Pick<InPlaceOrder, "kit" | "ownStorage">,
): InPlaceOrder {
  const { storage, moment, backup: backupName } = parts.source;
  const where = describeStorage(storage);
  const isOwnSource = ownStorage !== undefined && describeStorage(ownStorage) === where;
  const since = moment ? `from ${formatMoment(moment)} on` : `after backup ${backupName}`;
  return {
    ...{ ...parts, ownStorage, isOwnSource },
    // A time of the set's own stays restored when its backups move to other storage.
    key: digest([isOwnSource || where, moment ? positionBefore(moment) : backupName]),
    // A stack file that is copied to another cluster keeps the set's name, but not the stack's. YAML reads it as text.
    token: `r${digest([getProject(), getStack(), namespace, name, where, isOwnSource])}`,
    confirm: restoreInPlace?.confirm,
    description: describeSource(parts.source),
    leaving: isOwnSource ? `every write ${since}` : "every write that the set holds now",
    hasBackups: backup !== undefined,
    savesSlices: backup !== undefined && sliceSecondsOf(backup) !== undefined,
  };
}
