import type { MemberPool } from "../../../clients/mongo/memberPool";
import { TO_READ, TO_WRITE, onPrimary } from "../../../clients/mongo/retry";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import { providerOf } from "../../../pulumi/providers/lifecycle";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import { EXTERNAL_DB } from "../../../shared/uri";
import { type Grants, drop, grantDrift, grantsOf, writeGrants } from "../grants";
import { type NamedCertificateUser, certificateUserSchema } from "../schema";
import { findUser } from "../user/commands";

const find = (pool: MemberPool, primary: string, { subject }: NamedCertificateUser): Promise<Grants | undefined> =>
  findUser(pool, primary, { db: EXTERNAL_DB, username: subject });

export const createProvider: ProviderFactory = (run) =>
  providerOf<Endpoint & NamedCertificateUser, object>(run, {
    schema: certificateUserSchema,
    identityKeys: ["subject"],
    volatile: true,
    isGrant: true,
    problems: () => [],
    identity: ({ subject }) => subject,
    label: ({ username, subject }) => `user ${username} (${subject})`,
    apply: (pool, user) =>
      onPrimary(pool, user.hosts, TO_WRITE, async (primary) => {
        const command = (await find(pool, primary, user)) === undefined ? "createUser" : "updateUser";
        await writeGrants(pool, primary, EXTERNAL_DB, { [command]: user.subject, ...grantsOf(user) });
      }),
    drift: (pool, user) =>
      onPrimary(pool, user.hosts, TO_READ, async (primary) => {
        const live = await find(pool, primary, user);
        return live && grantDrift(user, live);
      }),
    remove: (pool, { hosts, subject }) =>
      onPrimary(pool, hosts, TO_WRITE, (primary) => drop(pool, primary, EXTERNAL_DB, { dropUser: subject })),
    removalByHand: ({ subject }) =>
      `run on its primary: db.getSiblingDB("${EXTERNAL_DB}").dropUser(${JSON.stringify(subject)})`,
  });
