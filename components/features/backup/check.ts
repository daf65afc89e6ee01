// What a schema cannot say about `backup` and `restoreFrom`.
import type { SpecRule } from "../../schema/rules";
import { type Finding, type Problem, problemsOf } from "../../shared/problem";
import { seriesOf } from "../../shared/versions";
import { mismatchOf, releaseOfImage } from "./images";
import { longestInterval, scheduleOf, sliceSecondsOf } from "./schedule";
import type { BackupSpec, S3Spec } from "./schema";
import { describeStorage, overlaps, storageOf } from "./storage";
import { parseTime } from "./time";

export const BACKUP_RULES: readonly SpecRule<BackupSpec>[] = [
  [["backup"], checkBackup],
  [["backup", "replicaSetName"], checkSetName],
  [["restoreFrom", "externalMembers"], checkRestore],
  [["backup", "restoreFrom", "name"], checkSeparateStorage],
  [["backup", "restoreFrom", "images", "version"], checkImage],
];

export function backupWarnings({ backup, version }: BackupSpec): string[] {
  return backup !== undefined && /^[5-9]\.[1-9]/.test(version)
    ? [
        `backup: Percona does not test PBM with minor releases such as ${seriesOf(version)}; run \`replset backup drill\``,
      ]
    : [];
}

function storageFindings({ s3, volume }: { s3?: S3Spec; volume?: object }): Finding[] {
  return [
    (s3 === undefined) === (volume === undefined) && [["storage"], "it needs one kind of storage", "give s3 or volume"],
    s3?.secretName !== undefined &&
      s3.serviceAccountName !== undefined && [
        ["storage", "s3", "serviceAccountName"],
        "the keys in secretName would be used in its place",
        "give only one of the two",
      ],
  ];
}

function checkBackup({ backup }: BackupSpec): Problem[] {
  if (backup === undefined) return [];
  const schedule = scheduleOf(backup);
  const isBad = longestInterval(schedule) === undefined;
  return problemsOf(
    [
      ...storageFindings(backup.storage),
      isBad && [
        ["schedule"],
        `${JSON.stringify(schedule)} is not a cron line that Kubernetes would ever run`,
        'write minute, hour, day, month and weekday (0 to 6) in UTC, such as "0 2 * * *"',
      ],
    ],
    ["backup"],
  );
}

/** The set's name is part of the names of objects, as the prefix is. */
function checkSetName({ backup, replicaSetName = "" }: BackupSpec): Problem[] {
  const hasSlicesInBucket = backup?.storage.s3 !== undefined && sliceSecondsOf(backup) !== undefined;
  return problemsOf([
    hasSlicesInBucket &&
      /[+%?]|[^ -~]/.test(replicaSetName) && [
        ["backup", "storage"],
        `PBM cannot keep slices in a bucket for a set named ${replicaSetName}`,
        "use a volume, or set pointInTime: false",
      ],
  ]);
}

function checkRestore({ restoreFrom, externalMembers = [] }: BackupSpec): Problem[] {
  if (restoreFrom === undefined) return [];
  const time = restoreFrom.time === undefined ? undefined : parseTime(restoreFrom.time);
  return problemsOf(
    [
      ...storageFindings(restoreFrom.storage),
      time !== undefined && "cause" in time && [["time"], time.cause, time.fix],
      time !== undefined &&
        restoreFrom.backup !== undefined && [["backup"], "time is given too", "give only one of the two"],
      externalMembers.length > 0 && [[], "with externalMembers the set is not new", "restore into a set of its own"],
    ],
    ["restoreFrom"],
  );
}

function checkSeparateStorage({ name, backup, restoreFrom }: BackupSpec): Problem[] {
  if (backup === undefined || restoreFrom === undefined) return [];
  const source = storageOf(name, restoreFrom.storage);
  return problemsOf([
    overlaps(storageOf(name, backup.storage), source) && [
      ["backup", "storage"],
      `${describeStorage(source)} holds the backups of the source, and two sets cannot share it`,
      "choose a prefix that is neither above nor below it or, with a volume, another name for the set",
    ],
  ]);
}

/** An image whose tag is no version is judged when its agents report theirs. */
function checkImage({ backup, restoreFrom, images, version }: BackupSpec): Problem[] {
  const release = (backup ?? restoreFrom) && releaseOfImage(images?.backup ?? "");
  const mismatch = release === undefined ? undefined : mismatchOf(release, version);
  return mismatch === undefined ? [] : [{ path: "images.backup", ...mismatch }];
}
