// What a schema cannot say about `backup` and `restoreFrom`.
import { companionName } from "../../pulumi/pod/companion";
import { isRewrittenTime } from "../../schema/coerceTypes";
import { optionsByName } from "../../schema/mongod/options";
import type { SpecRule } from "../../schema/rules";
import { type Finding, type Problem, problemsOf } from "../../shared/problem";
import { ROLE } from "./pods";
import { scheduleFault, scheduleOf } from "./schedule";
import type { BackupSpec } from "./schema";
import { type Bucket, type Storage, bucketOf, describeStorage, overlaps, storageOf } from "./storage";
import { parseTime } from "./time";

/** These give each bucket a host name below their own. A private service may itself be called after a bucket. */
const PUBLIC_SERVICE =
  /^(s3([.-].+)?\.(amazonaws|backblazeb2|wasabisys)|\w+\.(digitaloceanspaces|r2\.cloudflarestorage)|storage\.googleapis)\.com$/;

export const BACKUP_RULES: readonly SpecRule<BackupSpec>[] = [
  [["backup"], checkBackup],
  [["backup", "mongod"], checkMajorityReads],
  [["restoreFrom", "externalMembers"], checkRestore],
  [["restoreInPlace", "backup", "externalMembers", "startEmpty"], checkRestoreInPlace],
  [["backup", "restoreFrom", "name"], checkSeparateStorage],
];

function storageFindings(storage: Storage & { volume?: object }): Finding[] {
  const bucket = bucketOf(storage);
  return [
    Object.values(storage).filter(Boolean).length !== 1 && [
      ["storage"],
      "it needs one kind of storage",
      "give s3, gcs, azure or volume",
    ],
    bucket?.secretName !== undefined &&
      bucket.serviceAccountName !== undefined && [
        ["storage", bucket.service, "serviceAccountName"],
        "the keys in secretName would be used in its place",
        "give only one of the two",
      ],
    bucket !== undefined && endpointFinding(bucket),
  ];
}

/** No message shows the endpoint, which may be a secret. */
function endpointFinding({ service: kind, endpoint, bucket }: Bucket): Finding {
  if (endpoint === undefined) return false;
  const keys = ["storage", kind, "endpoint"];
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

/** Only MongoDB 4.4 has this option. */
function checkMajorityReads({ backup, mongod }: BackupSpec): Problem[] {
  return problemsOf([
    backup !== undefined &&
      optionsByName(mongod).get("replication.enableMajorityReadConcern") === false && [
        ["mongod", "replication", "enableMajorityReadConcern"],
        "backups save only what a majority has committed, and cannot read that with false",
        "take it out",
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

function checkRestoreInPlace({ restoreInPlace, backup, externalMembers = [], startEmpty }: BackupSpec): Problem[] {
  if (restoreInPlace === undefined) return [];
  const { time, backup: name, storage, encryption } = restoreInPlace;
  return problemsOf(
    [
      ...(storage === undefined ? [] : storageFindings(storage)),
      time !== undefined && timeFinding(time),
      time !== undefined && name !== undefined && [["backup"], "time is given too", "give only one of the two"],
      (time ?? name) === undefined && [["time"], "it is missing", "give a time, or a backup's name as backup"],
      (storage ?? backup) === undefined && [
        ["storage"],
        "the set has no backups of its own",
        "give another set's storage",
      ],
      storage === undefined &&
        encryption !== undefined && [
          ["encryption"],
          "the set's own backups open with backup.encryption",
          "take it out, or give storage too",
        ],
      externalMembers.length > 0 && [
        [],
        "externalMembers would keep the old data, and cannot be stopped from here",
        "take them out first, or restore into a new set with restoreFrom",
      ],
      startEmpty !== undefined && [[], "startEmpty is set too", "take one of the two out"],
    ],
    ["restoreInPlace"],
  );
}

function checkSeparateStorage({ name, backup, restoreFrom }: BackupSpec): Problem[] {
  if (backup === undefined || restoreFrom === undefined) return [];
  const source = storageOf(restoreFrom, "");
  return problemsOf([
    overlaps(storageOf(backup, companionName(name, ROLE)), source) && [
      ["backup", "storage"],
      `${describeStorage(source)} holds the backups of the source, and two sets cannot share it`,
      "choose a prefix that is neither above nor below it or, with a volume, another name for the set",
    ],
  ]);
}
