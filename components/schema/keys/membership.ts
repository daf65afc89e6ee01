import { Optional, type Static, Type } from "@sinclair/typebox";
import { MAX_MEMBERS, SETTINGS_DEFAULTS } from "../../shared/setConfig";
import { choice, either, hostAndPort, object, record, text } from "./fields";

const MAX_INT32 = 2 ** 31 - 1;

export const memberFields = {
  priority: Optional(
    Type.Number({
      minimum: 0,
      maximum: 1000,
      description: "The highest becomes primary. 1, or 0 for a member that cannot be elected.",
    }),
  ),
  votes: Optional(Type.Integer({ minimum: 0, maximum: 1, description: "1 until seven members vote, then 0." })),
  hidden: Optional(Type.Boolean({ default: false, description: "Hides the member from clients. Implies priority 0." })),
  arbiterOnly: Optional(
    Type.Boolean({
      default: false,
      description: "Votes and holds no data; one member at most. A change removes the member and adds it again.",
    }),
  ),
  buildIndexes: Optional(
    Type.Boolean({
      default: true,
      description: "`false` implies priority 0. A change removes the member and adds it again.",
    }),
  ),
  secondaryDelaySecs: Optional(
    Type.Integer({
      minimum: 0,
      maximum: 31622400,
      default: 0,
      description: "How far the member stays behind. Implies priority 0. Sent as `slaveDelay` to 4.4.",
    }),
  ),
  tags: Optional(record(Type.String(), { description: "For read preferences and custom write concerns." })),
  horizons: Optional(
    record(hostAndPort(), { description: "Other addresses of the member, by horizon name. Needs TLS." }),
  ),
};

export const memberHints = {
  slaveDelay: "write secondaryDelaySecs, on 4.4 too",
  _id: "take it out: members keep the ids that they have, and new ones get a free id",
};

export const hostMember = object(
  { host: hostAndPort("The address by which the members know it."), ...memberFields },
  { hints: memberHints },
);

function duration(key: keyof typeof SETTINGS_DEFAULTS, minimum: number, description: string) {
  return Optional(Type.Integer({ minimum, maximum: MAX_INT32, default: SETTINGS_DEFAULTS[key], description }));
}

export const setFields = {
  settings: Optional(
    object(
      {
        chainingAllowed: Optional(
          Type.Boolean({ default: true, description: "Lets a secondary sync from another secondary." }),
        ),
        heartbeatIntervalMillis: duration("heartbeatIntervalMillis", 1, "Time between heartbeats."),
        heartbeatTimeoutSecs: duration("heartbeatTimeoutSecs", 1, "How long a heartbeat may take."),
        electionTimeoutMillis: duration(
          "electionTimeoutMillis",
          1,
          "How long the primary may be silent before an election.",
        ),
        catchUpTimeoutMillis: duration(
          "catchUpTimeoutMillis",
          -1,
          "How long a new primary may catch up; -1 is no limit.",
        ),
        catchUpTakeoverDelayMillis: duration(
          "catchUpTakeoverDelayMillis",
          -1,
          "How long a fresher member waits to take over; -1 is never.",
        ),
        getLastErrorModes: Optional(
          record(record(Type.Integer({ minimum: 1, maximum: MAX_MEMBERS }), { minProperties: 1 }), {
            description: "Custom write concerns: for each tag, how many different values must acknowledge.",
          }),
        ),
      },
      {
        description: "The `settings` of the replica-set configuration.",
        hints: {
          getLastErrorDefaults: "use defaultWriteConcern: MongoDB 5.0 and later do not start with this setting",
          replicaSetId: "take it out: the server owns it",
        },
      },
    ),
  ),
  writeConcernMajorityJournalDefault: Optional(
    Type.Boolean({ default: true, description: "Majority writes wait for the journal." }),
  ),
  defaultWriteConcern: Optional(
    object(
      {
        w: Optional(
          either(Type.Integer(), text(), {
            default: "majority",
            description: "A number of members, `majority` or a custom write concern.",
          }),
        ),
        j: Optional(Type.Boolean({ description: "Waits for the journal." })),
        wtimeout: Optional(
          Type.Integer({ minimum: 0, maximum: MAX_INT32, default: 0, description: "In milliseconds; 0 is no limit." }),
        ),
      },
      { description: "For writes that give no write concern." },
    ),
  ),
  defaultReadConcern: Optional(
    object(
      { level: choice(["local", "available", "majority"]) },
      { description: "For reads that give no read concern; `local` if absent." },
    ),
  ),
  forceReconfig: Optional(
    text("After the loss of a majority: the token that the refused update printed. It works once."),
  ),
  startEmpty: Optional(
    text(
      "To initiate an empty set where an earlier one ran: the token that the refused update printed. It works once.",
    ),
  ),
  progressTimeoutSeconds: Optional(
    Type.Integer({ minimum: 1, default: 300, description: "How long a step may make no progress." }),
  ),
};

const directConnection = object(
  {
    username: Optional(text()),
    password: Optional(text(undefined, { writeOnly: true })),
    authSource: Optional(text(undefined, { default: "admin" })),
    keyfile: Optional(text("The contents of the members' keyfile.", { writeOnly: true })),
    tls: Optional(
      either(
        Type.Boolean(),
        object({ ca: Optional(text()), certificateKey: Optional(text(undefined, { writeOnly: true })) }),
      ),
    ),
  },
  { dependencies: { username: ["password"], password: ["username"] } },
);

/** The arguments of a ReplicaSetConfig that stands on its own. */
export const replicaSetConfigSchema = object({
  replicaSetName: Type.String({ pattern: "^[^/\\s]+$", fix: "write the name that mongod got as --replSet" }),
  members: Type.Array(hostMember, { minItems: 1, maxItems: MAX_MEMBERS }),
  connection: Optional(directConnection),
  ...setFields,
});

export type MemberFields = Omit<Static<typeof hostMember>, "host">;
export type ReplicaSetConfigSpec = Static<typeof replicaSetConfigSchema>;
export type SetFields = Pick<ReplicaSetConfigSpec, keyof typeof setFields>;
