// What a schema cannot say about `backup` and `restoreFrom`.
import { isRewrittenTime } from "../../schema/coerceTypes";
import type { SpecRule } from "../../schema/rules";
import { type Finding, type Problem, problemsOf } from "../../shared/problem";
import { seriesOf } from "../../shared/versions";
import { mismatchOf, releaseOfImage } from "./images";
import { scheduleFault, scheduleOf, sliceSecondsOf } from "./schedule";
import type { BackupSpec, S3Spec } from "./schema";
import { describeStorage, overlaps, storageOf } from "./storage";
import { parseTime } from "./time";

/** These give each bucket a host name below their own. A private service may itself be called after a bucket. */
const PUBLIC_SERVICE =
  /^(s3([.-].+)?\.(amazonaws|backblazeb2|wasabisys)|\w+\.(digitaloceanspaces|r2\.cloudflarestorage)|storage\.googleapis)\.com$/;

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
    s3 !== undefined && endpointFinding(s3),
  ];
}

/** No message shows the endpoint, which may be a secret. */
function endpointFinding({ endpoint, bucket }: S3Spec): Finding {
  if (endpoint === undefined) return false;
  const keys = ["storage", "s3", "endpoint"];
  if (!URL.canParse(endpoint))
    return [keys, "its host or its port is not valid", "write a URL such as https://s3.example.com"];
  const { hostname, pathname } = new URL(endpoint);
  const service = hostname.startsWith(`${bucket}.`) ? hostname.slice(bucket.length + 1) : "";
  if (pathname.split("/").includes(bucket) || PUBLIC_SERVICE.test(service))
    return [
      keys,
      "it holds the bucket's name, which each request adds again",
      "write the service's address alone, and any folder in prefix",
    ];
  return (
    /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname) && [
      keys,
      "to the backup agents, this address is their own pod",
      "write an address that pods reach",
    ]
  );
}

function timeFinding(time: string): Finding {
  // Pulumi gives a time with no zone the same form as one with Z. Any other offset was written by the user.
  if (isRewrittenTime(time) && time.endsWith("+0000 UTC"))
    return [
      ["time"],
      `Pulumi rewrites a time with no quotes, here as ${time}, so whether it had a zone cannot be told`,
      'write it in quotes and with its zone, such as "2026-03-01T10:00:00Z"',
    ];
  const parsed = parseTime(time);
  return "cause" in parsed && [["time"], parsed.cause, parsed.fix];
}

function checkBackup({ backup }: BackupSpec): Problem[] {
  if (backup === undefined) return [];
  const fault = scheduleFault(scheduleOf(backup));
  const fix = 'write minute, hour, day, month and weekday, such as "0 2 * * *", or "@every 6h"';
  return problemsOf(
    [...storageFindings(backup.storage), fault !== undefined && [["schedule"], fault, fix]],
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
  const { time } = restoreFrom;
  return problemsOf(
    [
      ...storageFindings(restoreFrom.storage),
      time !== undefined && timeFinding(time),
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
