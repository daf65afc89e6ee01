import { TO_READ, TO_WRITE, onPrimary } from "../../../clients/mongo/retry";
import { providerOf } from "../../../pulumi/providers/lifecycle";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import { checkUser } from "../check";
import { followPassword } from "../liveSecrets";
import { type NamedUser, userSchema } from "../schema";
import { type UserState, applyUser, dropUser, userDrift } from "./commands";

export const createProvider: ProviderFactory = (run) =>
  providerOf<Endpoint & NamedUser, UserState>(run, {
    schema: userSchema,
    identityKeys: ["db", "username"],
    volatile: true,
    problems: checkUser,
    identity: ({ db, username }) => `${db}.${username}`,
    label: ({ db, username }) => `user ${username}@${db}`,
    async apply(pool, user, before) {
      const state = await onPrimary(pool, user.hosts, TO_WRITE, (primary) => applyUser(pool, primary, user, before));
      await followPassword(user, run.otherNamespaces);
      return state;
    },
    drift: (pool, user) => onPrimary(pool, user.hosts, TO_READ, (primary) => userDrift(pool, primary, user)),
    remove: (pool, user) => onPrimary(pool, user.hosts, TO_WRITE, (primary) => dropUser(pool, primary, user)),
    removalByHand: ({ db, username }) =>
      `run on its primary: db.getSiblingDB(${JSON.stringify(db)}).dropUser(${JSON.stringify(username)})`,
  });
