import { Optional, type Static, Type } from "@sinclair/typebox";
import { type CoreSpec, ownMemberFields } from "../../schema/keys/core";
import { either, object, text } from "../../schema/keys/fields";

export const DEFAULT_NAME = "backup";

const { name, node, storage, resources, nodeSelector, affinity, tolerations, horizons } = ownMemberFields;
const FIXED = "take it out: the backup member is hidden, has no vote and no delay, and builds indexes";

export const backupMember = either(
  text(),
  object(
    {
      name: Optional(Type.String({ ...name, default: DEFAULT_NAME })),
      ...{ node, storage, resources, nodeSelector, affinity, tolerations, horizons },
    },
    {
      hints: Object.fromEntries(
        ["hidden", "votes", "priority", "arbiterOnly", "secondaryDelaySecs", "buildIndexes"].map((key) => [key, FIXED]),
      ),
    },
  ),
  {
    description:
      "The member whose files are copied: the keys of one that is added, or the name of a hidden member with no vote.",
  },
);

export type BackupMemberSpec = CoreSpec & { backup?: { member?: Static<typeof backupMember> } };
