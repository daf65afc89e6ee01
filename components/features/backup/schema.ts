import { Optional, type Static, type TObject, Type } from "@sinclair/typebox";
import type { CoreSpec } from "../../schema/keys/core";
import { dnsName, either, imageName, object, quantity, record, text } from "../../schema/keys/fields";
import { resources } from "../../schema/keys/pod";
import { backupMember } from "./memberSchema";

export const NODE_IMAGE = "docker.io/library/node:22-slim";
export const RCLONE_IMAGE = "docker.io/rclone/rclone:1.73.3";

const KEYS_HINT = "put the keys into a Secret, and name it in secretName";

const bucket = Type.String({
  pattern: "^[A-Za-z0-9][\\w.-]{1,61}[A-Za-z0-9]$",
  fix: "write the name alone, with no scheme such as s3:// and no path",
});

/** `entries` are those that the service's Secret holds. */
const accessFields = (entries: string, endpoint: string) => ({
  prefix: Optional(
    Type.String({
      pattern: "^(?!(.*/)?\\.\\.?(/|$))[\\w./-]{0,512}$",
      fix: "write a path such as shop/prod, of letters, digits, _, . and -, with no folder named . or ..",
      description: "The folder of this set's backups. Each set needs its own.",
    }),
  ),
  endpoint: Optional(
    Type.String({
      pattern: "^https?://([\\w.-]+|\\[[0-9a-fA-F:]+\\])(:\\d{1,5})?(/[\\w./-]*)?$",
      fix: "write a URL such as https://storage.example.com, with no keys in it",
      // A URL that is refused may hold keys.
      writeOnly: true,
      description: endpoint,
    }),
  ),
  secretName: Optional(dnsName(`A Secret with ${entries} and, for a private CA, \`ca.crt\`.`)),
  serviceAccountName: Optional(dnsName("In place of keys: a ServiceAccount of yours whose identity has access.")),
});

const s3 = object(
  {
    bucket,
    region: Optional(Type.String({ pattern: "^[\\w-]+$", fix: "write one such as eu-west-1", default: "us-east-1" })),
    ...accessFields("`AWS_ACCESS_KEY_ID`, `AWS_SECRET_ACCESS_KEY`", "For a service other than AWS."),
  },
  { hints: { accessKeyId: KEYS_HINT, secretAccessKey: KEYS_HINT, credentials: KEYS_HINT } },
);

const gcs = object(
  { bucket, ...accessFields("`credentials.json`", "For a private endpoint.") },
  { description: "Google Cloud Storage.", hints: { credentials: KEYS_HINT } },
);

const azure = object(
  {
    account: Type.String({ pattern: "^[a-z0-9]{3,24}$", fix: "write the name of the storage account alone" }),
    container: bucket,
    ...accessFields("`AZURE_STORAGE_KEY`", "The account's URL, for a cloud other than Azure's public one."),
  },
  { description: "Azure Blob Storage.", hints: { key: KEYS_HINT, accountKey: KEYS_HINT, credentials: KEYS_HINT } },
);

const services = { s3: Optional(s3), gcs: Optional(gcs), azure: Optional(azure) };
const ONE_KIND = { description: "Give one of `s3`, `gcs`, `azure` and `volume`." };

const encryption = (description: string) =>
  Optional(
    object(
      { secretName: dnsName("A Secret whose entry `key` is one line of 16 or more characters.") },
      { description, hints: { key: KEYS_HINT, password: KEYS_HINT } },
    ),
  );

const backup = object(
  {
    storage: object(
      {
        ...services,
        volume: Optional(
          object(
            { size: quantity("It can grow."), storageClassName: Optional(dnsName("The default class if absent.")) },
            { description: "The claim `<name>-backup`, which is never deleted." },
          ),
        ),
      },
      ONE_KIND,
    ),
    member: Optional(backupMember),
    schedule: Optional(
      text("When to take a full backup, as a cron line in UTC or as `@every 6h`.", { default: "0 2 * * *" }),
    ),
    keepDays: Optional(
      Type.Number({ exclusiveMinimum: 0, maximum: 3650, default: 14, description: "How far back a restore can go." }),
    ),
    pointInTime: Optional(
      either(
        Type.Boolean(),
        object({
          everySeconds: Optional(
            Type.Integer({
              minimum: 1,
              maximum: 3600,
              default: 60,
              description: "How often a slice of the oplog is saved.",
            }),
          ),
        }),
        { default: true, description: "With `false`, only full backups can be restored." },
      ),
    ),
    encryption: encryption("Encrypts the backups and slices before they leave the cluster."),
    scratch: Optional(
      object(
        {
          storageClassName: Optional(dnsName("The class of its claim; the backup member's if absent.")),
          resources: Optional(resources("For its mongod.")),
        },
        { description: "The pod into which a drill and `replset restore` load a backup." },
      ),
    ),
    resources: Optional(resources("For each backup agent.")),
    jobAnnotations: Optional(
      record(Type.String(), { description: "For short-lived pods, such as those of the CronJob." }),
    ),
  },
  { description: "Saves copies of a hidden member's files, and the oplog between them." },
);

const sourceStorage = (options: { readonly description: string }) =>
  object(
    { ...services, volume: Optional(object({ claimName: dnsName("A claim in the set's own namespace.") })) },
    options,
  );

const restoreFrom = object(
  {
    storage: sourceStorage(ONE_KIND),
    replicaSetName: Optional(text("The source's name, if the storage holds several sets.")),
    time: Optional(
      text(
        'With a zone and in quotes, such as `"2026-03-01T10:00:00Z"`, or as `Timestamp(t, i)`. The set gets the writes before it.',
        { takesUnquoted: true },
      ),
    ),
    backup: Optional(
      text("A backup's name, in place of `time`. With neither, the latest point is restored.", { takesUnquoted: true }),
    ),
    encryption: encryption("The key with which the source encrypted its backups."),
    keepUsers: Optional(
      Type.Boolean({ default: false, description: "Keeps the source's users that this stack does not declare." }),
    ),
  },
  { description: "Fills a new set from backups. It is read once, when the set is made." },
);

const restoreInPlace = object(
  {
    time: Optional(text("As in `restoreFrom`.", { takesUnquoted: true })),
    backup: Optional(text("A backup's name, in place of `time`.", { takesUnquoted: true })),
    storage: Optional(sourceStorage({ description: "Another set's backups. The set's own if absent." })),
    encryption: encryption("The key with which that other set encrypted its backups."),
    confirm: Optional(text("The token from the preview's refusal.")),
  },
  { description: "Replaces the set's data with a backup's, once for each source and time." },
);

export const backupFields = {
  backup: Optional(backup),
  restoreFrom: Optional(restoreFrom),
  restoreInPlace: Optional(restoreInPlace),
};

export const backupImageFields = {
  backup: Optional(
    imageName("Restores backups in the format of Percona Backup for MongoDB; Percona's image if absent."),
  ),
  node: Optional(imageName("Runs the backup agent; Node.js 20 or later.", { default: NODE_IMAGE })),
  rclone: Optional(imageName("Moves the backups.", { default: RCLONE_IMAGE })),
};

export type S3Spec = Static<typeof s3>;
export type GcsSpec = Static<typeof gcs>;
export type AzureSpec = Static<typeof azure>;
export type BackupSettings = Static<typeof backup>;
export type RestoreSettings = Static<typeof restoreFrom>;
export type BackupSpec = CoreSpec &
  Static<TObject<typeof backupFields>> & { images?: Static<TObject<typeof backupImageFields>> };

/** `cluster` is no key of the stack: `withClusterBackups` gives it to each set of a sharded cluster. */
export type SetBackupSpec = BackupSpec & { readonly cluster?: ClusterSets };

/** Each set as `replicaSetName/host,host`, which is how MongoDB stores it. */
export interface ClusterSets {
  readonly configServers: string;
  /** By the shard's name. */
  readonly shards: Readonly<Record<string, string>>;
  readonly first: string;
}
