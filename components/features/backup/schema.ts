import { Optional, type Static, type TObject, Type } from "@sinclair/typebox";
import type { CoreSpec } from "../../schema/keys/core";
import { dnsName, either, imageName, object, quantity, text } from "../../schema/keys/fields";
import { resources } from "../../schema/keys/pod";
import { backupMember } from "./memberSchema";

const KEYS_HINT = "put the keys into a Secret, and name it in secretName";

const s3 = object(
  {
    bucket: Type.String({
      pattern: "^[A-Za-z0-9][\\w.-]{1,61}[A-Za-z0-9]$",
      fix: "write the bucket's name alone, with no s3:// and no path",
    }),
    prefix: Optional(
      Type.String({
        // PBM does not escape the name of an object that it copies, so with a + slices stop after the second backup.
        pattern: "^(?!(.*/)?\\.\\.?(/|$))[\\w./-]{0,512}$",
        fix: "write a path such as shop/prod, of letters, digits, _, . and -, with no folder named . or ..",
        description: "The folder of this set's backups. Each set needs its own.",
      }),
    ),
    region: Optional(Type.String({ pattern: "^[\\w-]+$", fix: "write one such as eu-west-1", default: "us-east-1" })),
    endpoint: Optional(
      Type.String({
        pattern: "^https?://([\\w.-]+|\\[[0-9a-fA-F:]+\\])(:\\d{1,5})?(/[\\w./-]*)?$",
        fix: "write a URL such as https://s3.example.com, with no keys in it",
        // A URL that is refused may hold keys.
        writeOnly: true,
        description: "For a service other than AWS.",
      }),
    ),
    secretName: Optional(dnsName("A Secret with `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`.")),
    serviceAccountName: Optional(
      dnsName("In place of keys: a ServiceAccount of yours whose identity may use the bucket."),
    ),
  },
  { hints: { accessKeyId: KEYS_HINT, secretAccessKey: KEYS_HINT, credentials: KEYS_HINT } },
);

const ONE_KIND = { description: "Give one of `s3` and `volume`." };

const backup = object(
  {
    storage: object(
      {
        s3: Optional(s3),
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
    resources: Optional(resources("Of each agent.")),
  },
  { description: "Backs the set up with Percona Backup for MongoDB (PBM)." },
);

const restoreFrom = object(
  {
    storage: object(
      {
        s3: Optional(s3),
        volume: Optional(object({ claimName: dnsName("A claim in the set's own namespace.") })),
      },
      ONE_KIND,
    ),
    replicaSetName: Optional(text("Of the source. It is needed only where the storage holds several.")),
    time: Optional(
      text(
        'With a zone and in quotes, such as `"2026-03-01T10:00:00Z"`, or as `Timestamp(t, i)`. The set gets the writes before it.',
        { takesUnquoted: true },
      ),
    ),
    backup: Optional(
      text("A backup's name, in place of `time`. With neither, the latest point is restored.", { takesUnquoted: true }),
    ),
  },
  { description: "Fills a new set from backups. It is read once, when the set is initiated." },
);

export const backupFields = { backup: Optional(backup), restoreFrom: Optional(restoreFrom) };

export const backupImageFields = {
  backup: Optional(imageName("Of PBM. If absent, Percona's image of the newest release that supports `version`.")),
};

export type S3Spec = Static<typeof s3>;
export type BackupSettings = Static<typeof backup>;
export type RestoreSettings = Static<typeof restoreFrom>;
export type BackupSpec = CoreSpec &
  Static<TObject<typeof backupFields>> & { images?: Static<TObject<typeof backupImageFields>> };
