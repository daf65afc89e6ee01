import { Optional, type Static, type TObject, type TProperties, Type } from "@sinclair/typebox";
import { DEFAULT_IMAGE } from "../../shared/names";
import { MAX_MEMBERS } from "../../shared/setConfig";
import type { PartOf } from "../../shared/sharding";
import { SERIES, VERSION_PATTERN } from "../../shared/versions";
import { dnsLabel, dnsName, either, imageName, object, record } from "./fields";
import { hostMember, memberFields, memberHints, setFields } from "./membership";
import { memberPodFields, podFields, userId } from "./pod";
import { securityFields } from "./security";
import { directories, memberStorage, path, size, storage } from "./storage";

const name = Type.String({
  // Above 52 characters the StatefulSet's revision label overflows and no pod is made.
  pattern: "^[a-z]([-a-z0-9]{0,50}[a-z0-9])?$",
  fix: "use at most 52 lower-case letters, digits and hyphens, with a letter first and no hyphen last",
  description: "Names the set's Service, and begins its other objects' names. It cannot change.",
});
const namespace = dnsLabel("Made if it is missing, and never deleted. It cannot change.");
const node = dnsName("The `kubernetes.io/hostname` label of its node. A change moves the member.", { maxLength: 63 });
const image = imageName("With no tag or digest, `version` is the tag.", { default: DEFAULT_IMAGE });

export const ownMemberFields = {
  name: Optional(
    Type.String({
      pattern: "^[a-z]([-a-z0-9]*[a-z0-9])?$",
      fix: "use lower-case letters, digits and hyphens, with a letter first, so that it is not taken for a numbered pod",
      description: "Gives the member a StatefulSet of its own, `<set>-<name>`. A new name replaces the member.",
    }),
  ),
  node: Optional(node),
  ...memberFields,
  storage: Optional(memberStorage),
  ...memberPodFields,
};

/** The key `members`. A feature may give each member more keys. */
export function membersField<More extends TProperties>(more: More) {
  const member = object(
    { ...ownMemberFields, ...more },
    { hints: { ...memberHints, host: "take it out: a member's host follows from its name or position" } },
  );
  return either(
    Type.Integer({ minimum: 1, maximum: MAX_MEMBERS }),
    Type.Array(member, { minItems: 1, maxItems: MAX_MEMBERS }),
    {
      description: "A list, or a number of members. For a member with no `name`, its position is its pod's ordinal.",
    },
  );
}

export const coreFields = {
  name,
  namespace,
  replicaSetName: Optional(
    Type.String({
      pattern: "^[^/\\s\\x00-\\x1f]{1,128}$",
      fix: "write the name that rs.conf() shows as _id, with no slash or space",
      description: "MongoDB's name for the set; `name` if absent. It cannot change.",
    }),
  ),
  srv: Optional(
    Type.Boolean({ default: false, description: "Gives `mongodb+srv://` URIs, which do not change with the members." }),
  ),
  paused: Optional(
    Type.Boolean({ default: false, description: "Stops every member, and keeps the volumes, keys and passwords." }),
  ),
  version: Type.String({
    pattern: VERSION_PATTERN,
    fix: `write a whole version such as 8.0.23, of the series ${SERIES.join(", ")} or later`,
    description: "MongoDB's version, such as `8.0.23`.",
  }),
  image: Optional(image),
  featureCompatibilityVersion: Optional(
    either(Type.Number(), Type.String(), {
      description: "Such as `8.0`. Set after every binary is upgraded; left as it is if absent.",
    }),
  ),
  members: membersField({}),
  externalMembers: Optional(
    Type.Array(hostMember, {
      description: "Members that run outside this stack, such as those of a set to take over.",
    }),
  ),
  ...setFields,
  storage,
  oplog: Optional(
    object(
      {
        sizeMB: Optional(Type.Integer({ minimum: 990, maximum: 1024 ** 3, description: "Left as it is if absent." })),
        minRetentionHours: Optional(
          Type.Number({ minimum: 0, default: 0, description: "Keeps entries this long, even past the size." }),
        ),
      },
      { description: "Applied to every member with no restart." },
    ),
  ),
  mongod: Optional(
    record(Type.Unknown(), {
      description: "mongod.conf, as an object. A change restarts the members, unless they can take it live.",
    }),
  ),
  uncheckedMongodOptions: Optional(
    Type.Array(Type.String({ minLength: 1 }), {
      description:
        "Dotted names of options or sections in `mongod` that you know your build takes, such as `auditLog`. The preview does not judge them.",
    }),
  ),
  ...podFields,
  clusterDomain: Optional(dnsName("It cannot change.", { default: "cluster.local" })),
  ...securityFields,
};

export const coreSchema = object(coreFields);

export const localStorageSchema = object({
  name,
  namespace,
  path,
  size,
  nodes: Type.Array(node, { minItems: 1, maxItems: MAX_MEMBERS }),
  directories: Optional(directories),
  image: Optional(image),
  runAsUser: Optional(userId),
  tolerations: podFields.tolerations,
  imagePullSecrets: podFields.imagePullSecrets,
});

/** `partOf` is no key: schema/sharding.ts adds it. */
export type CoreSpec = Static<typeof coreSchema> & { readonly partOf?: PartOf };
export type MemberSpec = Static<TObject<typeof ownMemberFields>>;
export type LocalStorageSpec = Static<typeof localStorageSchema>;
