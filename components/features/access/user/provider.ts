import { TO_READ, TO_WRITE, onPrimary } from "../../../clients/mongo/retry";
import { BadSecret } from "../../../observe/security/ownSecret";
import { providerOf } from "../../../pulumi/providers/lifecycle";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import { type Problem, problemsOf } from "../../../shared/problem";
import { hasUnknown } from "../../../shared/values";
import { checkUser } from "../check";
import { followPassword } from "../liveSecrets";
import { passwordOf } from "../passwordSecret";
import { type NamedUser, userSchema } from "../schema";
import { type UserState, applyUser, dropUser, userDrift } from "./commands";

/** Only what is sure to stop the update. A Secret that is missing or out of reach is reported where it is needed. */
async function secretProblems(user: Endpoint & NamedUser): Promise<Problem[]> {
  if (user.passwordSecret === undefined || hasUnknown([user.connection, user.passwordSecret])) return [];
  const failure: unknown = await passwordOf(user).catch((error: unknown) => error);
  return problemsOf([failure instanceof BadSecret && !failure.mayBeMended && failure.finding]);
}

export const createProvider: ProviderFactory = (run) =>
  providerOf<Endpoint & NamedUser, UserState>(run, {
    schema: userSchema,
    identityKeys: ["db", "username"],
    volatile: true,
    isGrant: true,
    problems: async (user) => [...checkUser(user), ...(await secretProblems(user))],
    identity: ({ db, username }) => `${db}.${username}`,
    label: ({ db, username }) => `user ${username}@${db}`,
    async apply(pool, user, before) {
      const known = { ...user, password: await passwordOf(user) };
      const state = await onPrimary(pool, user.hosts, TO_WRITE, (primary) => applyUser(pool, primary, known, before));
      await followPassword(user, run.otherNamespaces);
      return state;
    },
    async drift(pool, user) {
      const known = { ...user, password: await passwordOf(user) };
      return onPrimary(pool, user.hosts, TO_READ, (primary) => userDrift(pool, primary, known));
    },
    remove: (pool, user) => onPrimary(pool, user.hosts, TO_WRITE, (primary) => dropUser(pool, primary, user)),
    removalByHand: ({ db, username }) =>
      `run on its primary: db.getSiblingDB(${JSON.stringify(db)}).dropUser(${JSON.stringify(username)})`,
  });
