import { createHash, createHmac, pbkdf2 } from "node:crypto";
import { promisify } from "node:util";
import saslprep from "@mongodb-js/saslprep";
import type { MemberPool } from "../connect/memberPool";
import type { NamedUser } from "../spec/schema/accessResources";
import { type Grants, differences, drop, grantDrift, grantsOf, writeGrants } from "./grants";

const MECHANISM = "SCRAM-SHA-256";

interface Credential {
  readonly iterationCount: number;
  readonly salt: string;
  readonly storedKey: string;
}

interface LiveUser extends Grants {
  readonly mechanisms?: readonly string[];
  readonly credentials?: { readonly [MECHANISM]?: Credential };
}

/** Creates the user, or makes the one of that name as declared. */
export async function applyUser(pool: MemberPool, primary: string, user: NamedUser): Promise<void> {
  const live = await findUser(pool, primary, user);
  await writeGrants(pool, primary, user.db, {
    [live === undefined ? "createUser" : "updateUser"]: user.username,
    // Setting it again would change the salt, and fail a login that is under way.
    ...(!(await hasPassword(live, user.password)) && { pwd: user.password }),
    mechanisms: [MECHANISM],
    ...grantsOf(user),
  });
}

/** How the server's user differs from the declared one; undefined if there is none. */
export async function userDrift(pool: MemberPool, primary: string, user: NamedUser): Promise<string[] | undefined> {
  const live = await findUser(pool, primary, user);
  if (live === undefined) return undefined;
  return [
    ...grantDrift(user, live),
    ...((await hasPassword(live, user.password)) ? [] : ["has another password"]),
    ...differences("mechanism", [MECHANISM], live.mechanisms ?? []),
  ];
}

export function dropUser(pool: MemberPool, primary: string, { db, username }: NamedUser): Promise<void> {
  return drop(pool, primary, db, { dropUser: username });
}

async function findUser(pool: MemberPool, primary: string, { db, username }: NamedUser): Promise<LiveUser | undefined> {
  const command = { usersInfo: { user: username, db }, showCredentials: true, showAuthenticationRestrictions: true };
  return (await pool.command<{ users: LiveUser[] }>(primary, command, { db })).users[0];
}

/** Derives SCRAM's stored key (RFC 5802). A trial login would fail for a user restricted to other addresses. */
async function hasPassword(user: LiveUser | undefined, password: string): Promise<boolean> {
  const credential = user?.credentials?.[MECHANISM];
  if (credential === undefined) return false;
  const salt = Buffer.from(credential.salt, "base64");
  const salted = await promisify(pbkdf2)(saslprep(password), salt, credential.iterationCount, 32, "sha256");
  const clientKey = createHmac("sha256", salted).update("Client Key").digest();
  return createHash("sha256").update(clientKey).digest("base64") === credential.storedKey;
}
