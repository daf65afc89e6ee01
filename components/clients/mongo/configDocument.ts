// Between the server's replica-set configuration document and ours.
import type { Document } from "mongodb";
import {
  type Concerns,
  MEMBER_DEFAULTS,
  type Member,
  SETTINGS_DEFAULTS,
  type SetConfig,
  type Settings,
  type WriteConcern,
  withPort,
} from "../../shared/setConfig";
import { same } from "../../shared/values";

type MemberDocument = Partial<Member> & { readonly _id: number; readonly host: string; readonly slaveDelay?: number };

export interface ConfigDocument {
  readonly _id: string;
  readonly version: number;
  readonly term?: number;
  readonly configsvr?: boolean;
  readonly members: readonly MemberDocument[];
  readonly writeConcernMajorityJournalDefault?: boolean;
  readonly settings?: Partial<Settings> & { readonly replicaSetId?: { toString(): string } };
}

export type DelayField = "slaveDelay" | "secondaryDelaySecs";

/** Older servers refuse a higher id. */
const MAX_MEMBER_ID = 255;

function withDefaults<Fields extends object>(defaults: Fields, fields: Partial<Fields>): Fields {
  return Object.fromEntries(
    Object.entries(defaults).map(([key, value]) => [key, fields[key as keyof Fields] ?? value]),
  ) as Fields;
}

export function fromDocument(document: ConfigDocument): SetConfig {
  return {
    members: document.members.map((member) => ({
      host: withPort(member.host),
      ...withDefaults(MEMBER_DEFAULTS, { secondaryDelaySecs: member.slaveDelay, ...member }),
    })),
    settings: withDefaults(SETTINGS_DEFAULTS, document.settings ?? {}),
    writeConcernMajorityJournalDefault: document.writeConcernMajorityJournalDefault ?? true,
  };
}

/** From the reply of `getDefaultRWConcern`. */
export function concernsOf(reply: Document): Concerns {
  const { defaultWriteConcern: write, defaultReadConcern: read } = reply as {
    defaultWriteConcern?: Partial<WriteConcern>;
    defaultReadConcern?: { level?: string };
  };
  const explicit = write?.w !== undefined && reply.defaultWriteConcernSource !== "implicit";
  return { ...(explicit && { write: { wtimeout: 0, ...write, w: write.w } }), read: read?.level ?? "local" };
}

export function initiateDocument(name: string, config: SetConfig, delayField: DelayField): Document {
  return toDocument(config, { _id: name, version: 0, members: [] }, delayField);
}

/** The next version of `live`. Members keep their ids, and fields that we do not know stay. */
export function nextDocument(config: SetConfig, live: ConfigDocument): Document {
  // The field's name follows the feature compatibility version, not the binary.
  return toDocument(
    config,
    live,
    live.members.some((member) => "slaveDelay" in member) ? "slaveDelay" : "secondaryDelaySecs",
  );
}

function toDocument(config: SetConfig, { term: _term, ...live }: ConfigDocument, delayField: DelayField): Document {
  const taken = new Set(live.members.map((member) => member._id));
  const freeId = (): number => {
    let id = Math.max(-1, ...taken) + 1;
    if (id > MAX_MEMBER_ID) for (id = 0; taken.has(id);) id++;
    taken.add(id);
    return id;
  };
  return {
    ...live,
    version: live.version + 1,
    writeConcernMajorityJournalDefault: config.writeConcernMajorityJournalDefault,
    settings: { ...live.settings, ...config.settings },
    members: config.members.map(({ secondaryDelaySecs, horizons, ...member }) => {
      const known = live.members.find(({ host }) => withPort(host) === member.host);
      return {
        _id: known?._id ?? freeId(),
        ...member,
        host: known?.host ?? member.host,
        [delayField]: secondaryDelaySecs,
        ...(!same(horizons, {}) && { horizons }),
      };
    }),
  };
}
