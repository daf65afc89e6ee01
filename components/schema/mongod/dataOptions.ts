// The options that must agree with what a running set already holds: its files and its users.
import { type Problem, keyPath } from "../../shared/problem";
import { mapValues } from "../../shared/values";
import { MECHANISM_OPTIONS, itemsOf } from "../checkLockout";
import { optionsByName } from "./options";

type Options = Readonly<Record<string, unknown>> | undefined;

/** With their defaults. mongod records them when it makes its files, and does not open the files with other values. */
const LAYOUT_DEFAULTS: Readonly<Record<string, unknown>> = {
  "storage.directoryPerDB": false,
  "storage.wiredTiger.engineConfig.directoryForIndexes": false,
  "storage.groupCollections": false,
  // Of MongoDB Enterprise and Percona Server.
  "security.enableEncryption": false,
  "security.encryptionCipherMode": "AES256-CBC",
};

/** By the option's dotted name. */
export type Layout = Readonly<Record<string, string>>;

export function layoutOf(mongod: Options): Layout {
  const options = optionsByName(mongod);
  return mapValues(LAYOUT_DEFAULTS, (absent, name) => String(options.get(name) ?? absent));
}

export function checkLayout(existing: Layout, wanted: Layout): Problem[] {
  return Object.entries(existing)
    .filter(([name, value]) => wanted[name] !== value)
    .map(([name, value]) => ({
      path: keyPath("mongod", ...name.split(".")),
      cause: `the members' files were made with ${value}, and mongod cannot open them with ${wanted[name]}`,
      fix: "change it back; for another layout, deploy a second set and move the data",
    }));
}

export interface Mechanisms {
  /** The option that lists them. */
  readonly option: string;
  readonly enabled: readonly string[];
}

/** Undefined where mongod's default holds, under which every user can log in. */
export function mechanismsOf(mongod: Options): Mechanisms | undefined {
  const options = optionsByName(mongod);
  const option = MECHANISM_OPTIONS.find((name) => options.has(name));
  return option === undefined ? undefined : { option, enabled: itemsOf(options.get(option)) };
}

export interface ExistingUser {
  readonly user: string;
  readonly db: string;
  /** `external` for a user of $external, who logs in with a certificate, Kerberos or the like. */
  readonly mechanisms?: readonly string[];
}

function canLogIn({ mechanisms = ["external"] }: ExistingUser, { enabled }: Mechanisms): boolean {
  return enabled.some((mechanism) => mechanisms.includes(mechanism.startsWith("SCRAM-") ? mechanism : "external"));
}

/** A user who cannot log in today either is no reason to refuse. */
export function checkMechanisms(
  users: readonly ExistingUser[],
  current: Mechanisms | undefined,
  wanted: Mechanisms,
): Problem[] {
  const lockedOut = users.filter(
    (user) => (current === undefined || canLogIn(user, current)) && !canLogIn(user, wanted),
  );
  if (lockedOut.length === 0) return [];
  const names = lockedOut.slice(0, 5).map(({ user, db, mechanisms }) => `${user}@${db} (${mechanisms?.join(", ")})`);
  const more = lockedOut.length > names.length ? ` and ${lockedOut.length - names.length} more` : "";
  return [
    {
      path: keyPath("mongod", ...wanted.option.split(".")),
      cause: `with only ${wanted.enabled.join(", ")}, these users could not log in: ${names.join(", ")}${more}`,
      fix: "keep their mechanism in the list, or first set their passwords again or drop them",
    },
  ];
}
