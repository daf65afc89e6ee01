import { createHash, createHmac, pbkdf2 } from "node:crypto";
import { promisify } from "node:util";
import saslprep from "@mongodb-js/saslprep";
import type { MemberPool } from "../../../clients/mongo/memberPool";
import { type Grants, differences, drop, grantDrift, grantsOf, writeGrants } from "../grants";
import type { NamedUser } from "../schema";

const SHA_256 = "SCRAM-SHA-256";
const SHA_1 = "SCRAM-SHA-1";

interface Credential {
  readonly iterationCount: number;
  readonly salt: string;
  readonly storedKey: string;
}

interface LiveUser extends Grants {
  readonly mechanisms?: readonly string[];
  readonly credentials?: { readonly [SHA_256]?: Credential; readonly [SHA_1]?: Credential };
}

type UserWithPassword = NamedUser & { readonly password: string };

export interface UserState {
  /** As the last update left them. Absent in older states, where they were always SCRAM-SHA-256 alone. */
  readonly mechanisms?: readonly string[];
}

/**
 * Creates the user, or makes the one of that name as declared. A user that is taken over keeps SCRAM-SHA-1, because
 * its apps may have no other mechanism. `before` is absent the first time.
 */
export async function applyUser(
  pool: MemberPool,
  primary: string,
  user: UserWithPassword,
  before?: UserState,
): Promise<UserState> {
  const live = await findUser(pool, primary, user);
  const keepsSha1 = (before ?? live)?.mechanisms?.includes(SHA_1) ?? false;
  const hasCredentials = [SHA_256, ...(keepsSha1 ? [SHA_1] : [])].every((name) => live?.mechanisms?.includes(name));
  await writeGrants(pool, primary, user.db, {
    [live === undefined ? "createUser" : "updateUser"]: user.username,
    // Setting it again would change the salt, and fail a login that is under way.
    ...(!(hasCredentials && (await hasPassword(live, user))) && { pwd: user.password }),
    // With no list, mongod makes a credential for each SCRAM mechanism that it has enabled.
    ...(!keepsSha1 && { mechanisms: [SHA_256] }),
    ...grantsOf(user),
  });
  return { mechanisms: keepsSha1 ? (await findUser(pool, primary, user))?.mechanisms : [SHA_256] };
}

/** How the server's user differs from the declared one; undefined if there is none. */
export async function userDrift(
  pool: MemberPool,
  primary: string,
  user: UserWithPassword & UserState,
): Promise<string[] | undefined> {
  const live = await findUser(pool, primary, user);
  if (live === undefined) return undefined;
  return [
    ...grantDrift(user, live),
    ...((await hasPassword(live, user))
      ? []
      : [`has another password${user.passwordSecret ? ` than Secret ${user.passwordSecret.name}` : ""}`]),
    ...differences("mechanism", user.mechanisms ?? [SHA_256], live.mechanisms ?? []),
  ];
}

export function dropUser(pool: MemberPool, primary: string, { db, username }: NamedUser): Promise<void> {
  return drop(pool, primary, db, { dropUser: username });
}

export async function findUser(
  pool: MemberPool,
  primary: string,
  { db, username }: Pick<NamedUser, "db" | "username">,
): Promise<LiveUser | undefined> {
  const command = { usersInfo: { user: username, db }, showCredentials: true, showAuthenticationRestrictions: true };
  return (await pool.command<{ users: LiveUser[] }>(primary, command, { db })).users[0];
}

/** Derives SCRAM's stored key (RFC 5802). A trial login would fail for a user restricted to other addresses. */
async function hasPassword(live: LiveUser | undefined, { username, password }: UserWithPassword): Promise<boolean> {
  const { [SHA_256]: sha256, [SHA_1]: sha1 } = live?.credentials ?? {};
  const credential = sha256 ?? sha1;
  if (credential === undefined) return false;
  // MongoDB's SCRAM-SHA-1 takes an MD5 digest in the place of the password.
  const [hash, bytes, secret] = sha256
    ? ["sha256", 32, saslprep(password)]
    : ["sha1", 20, createHash("md5").update(`${username}:mongo:${password}`).digest("hex")];
  const salt = Buffer.from(credential.salt, "base64");
  const salted = await promisify(pbkdf2)(secret, salt, credential.iterationCount, bytes, hash);
  const clientKey = createHmac(hash, salted).update("Client Key").digest();
  return createHash(hash).update(clientKey).digest("base64") === credential.storedKey;
}
