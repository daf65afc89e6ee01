import { TO_READ, TO_WRITE, onPrimary } from "../../converge/retry";
import { type UserState, applyUser, dropUser, userDrift } from "../../converge/users";
import { checkUser } from "../../spec/checkAccess";
import { type NamedUser, userSchema } from "../../spec/schema/accessResources";
import { providerOf } from "../lifecycle";
import type { Target } from "../target";

export const provider = providerOf<Target & NamedUser, UserState>({
  schema: userSchema,
  identityKeys: ["db", "username"],
  problems: checkUser,
  identity: ({ db, username }) => `${db}.${username}`,
  label: ({ db, username }) => `user ${username}@${db}`,
  apply: (pool, user, before) =>
    onPrimary(pool, user.hosts, TO_WRITE, (primary) => applyUser(pool, primary, user, before)),
  drift: (pool, user) => onPrimary(pool, user.hosts, TO_READ, (primary) => userDrift(pool, primary, user)),
  remove: (pool, user) => onPrimary(pool, user.hosts, TO_WRITE, (primary) => dropUser(pool, primary, user)),
  removalByHand: ({ db, username }) =>
    `run on its primary: db.getSiblingDB(${JSON.stringify(db)}).dropUser(${JSON.stringify(username)})`,
});
