// Loads a backup into a new set. It can be killed anywhere and run again.
//
// The set's identity says how far it is. With no word there, the set must be empty. From `unfinished` on, whatever the
// set holds is this restore's own work, and no app has a Secret for it. After `done`, nothing is ever loaded again.
import { type Kube, KubernetesApi } from "../../../clients/kubernetes/api";
import { type Identity, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { appDatabases } from "../../../clients/mongo/databases";
import { rewriteMarks } from "../../../converge/marks";
import { RuntimeSecret } from "../../../converge/runtimeSecret";
import { digest } from "../../../shared/digest";
import { Refusal, messageOf } from "../../../shared/problem";
import { withRunbook } from "../../../shared/runbooks";
import { duration } from "../../../shared/units";
import { requireAccess } from "../access";
import { describePoint } from "../catalog";
import { MAJORITY, type Pbm, configFor } from "../pbm/control";
import type { OperationDocument } from "../pbm/documents";
import { awaitAgents, follow, restore, resync } from "../pbm/operations";
import { progressLines } from "../progress";
import { describeRenames, replayedRenames } from "../renames";
import { describeLostWrites, pointFor } from "../source";
import { describeStorage } from "../storage";
import { TemporaryPod } from "../temporaryPod";
import type { RestoreInputs } from "./resource";

type Report = (line: string) => void;

const PURPOSE = "restore";
/** The format of users since MongoDB 3.0. */
const AUTH_SCHEMA = 5;
const DROP_TIMEOUT_MS = 600_000;

export async function load(pbm: Pbm, inputs: RestoreInputs, report: Report): Promise<void> {
  const set = inputs.connection.kubernetes;
  const api = new KubernetesApi(set);
  const runtime = await readRuntime(api, set);
  const identity = runtime?.state.identity;
  if (runtime === undefined || identity === undefined)
    throw new Refusal("the set's runtime Secret is missing or incomplete; run pulumi up again");
  const mark = async (restore: Identity["restore"]): Promise<void> => {
    await rewriteMarks(api, set, { ...identity, restore });
    await new RuntimeSecret({ api, set }).recordRestore(restore, identity);
  };
  const removeAgents = async (): Promise<void> => {
    for (const pod of await TemporaryPod.find(api, set, PURPOSE)) await pod.delete().then(() => pod.awaitGone());
  };
  if (identity.restore === "done") return removeAgents();
  if (identity.restore === undefined) await refuseData(pbm);

  const startedAt = Date.now();
  if (identity.restore === undefined || !(await finishEarlierRun(pbm, inputs, report))) {
    await requireAccess(api, set, inputs.source.storage, "restoreFrom");
    await removeAgents();
    await forgetAgents(pbm);
    const { name = "", uid = "" } = runtime.secret.metadata ?? {};
    const owner: Kube.V1OwnerReference = { apiVersion: "v1", kind: "Secret", name, uid };
    const agents = await TemporaryPod.create(api, set, PURPOSE, inputs.agents, owner);
    try {
      await agents.awaitRunning();
      await restoreAfresh(pbm, inputs, identity.restore === undefined, () => mark("unfinished"), report);
    } catch (error) {
      await cleanUp(pbm, removeAgents).catch(() => undefined);
      throw error;
    }
  }
  const doubt = describeRenames(await replayedRenames(pbm));
  if (doubt) report(`warning: ${doubt}`);
  // In this order, a kill at any point leaves either the proof that the restore is whole, or the mark.
  await pbm.forgetStorage();
  await mark("done");
  await cleanUp(pbm, removeAgents);
  report(`the restore is whole (${duration((Date.now() - startedAt) / 1000)})`);
}

/** With the source's config left behind, the set's own agents would take the source's storage for theirs. */
async function cleanUp(pbm: Pbm, removeAgents: () => Promise<void>): Promise<void> {
  await removeAgents();
  await pbm.forgetStorage();
  await forgetAgents(pbm);
}

/** The documents of agents that were killed would pass for those of new agents, and their lock would be waited for. */
async function forgetAgents(pbm: Pbm): Promise<void> {
  await pbm.admin(async (admin) => {
    for (const name of ["pbmRestores", "pbmAgents", "pbmLock"]) await admin.collection(name).deleteMany({}, MAJORITY);
  });
}

async function refuseData(pbm: Pbm): Promise<void> {
  const [databases, users] = await pbm.admin((admin) =>
    Promise.all([appDatabases(admin.client), admin.collection("system.users").countDocuments()]),
  );
  if (databases.length === 0 && users === 0) return;
  throw new Refusal(
    `restoreFrom: the set came back with earlier data (${databases.join(", ") || "its users"}), and a restore never overwrites data; restore under another name, or take restoreFrom out to keep the data`,
  );
}

/** The name of a restore says which `restoreFrom` it was for. */
const labelOf = ({ source }: RestoreInputs): string => digest(source);

/** The agents go on when Pulumi is killed. True if their restore is still the one that is wanted, and ends well. */
async function finishEarlierRun(pbm: Pbm, inputs: RestoreInputs, report: Report): Promise<boolean> {
  const earlier = await pbm.admin((admin) =>
    admin.collection("pbmRestores").findOne<OperationDocument>({}, { sort: { start_ts: -1 } }),
  );
  if (!earlier?.name.endsWith(labelOf(inputs))) return false;
  report("continuing the restore that an earlier update began");
  return follow(pbm, "pbmRestores", earlier.opid, progressLines("restore", report)).then(Boolean, (error: unknown) => {
    report(`${messageOf(error)}; beginning again`);
    return false;
  });
}

async function restoreAfresh(
  pbm: Pbm,
  inputs: RestoreInputs,
  isFirst: boolean,
  markUnfinished: () => Promise<void>,
  report: Report,
): Promise<void> {
  const { source, version, replicaSetName } = inputs;
  await awaitAgents(pbm);
  await pbm.setConfig(configFor(source.storage));
  await resync(pbm).catch((cause: unknown) => {
    throw new Refusal(`restoreFrom.storage: ${describeStorage(source.storage)}: ${messageOf(cause)}`, { cause });
  });
  const catalog = await pbm.catalog();
  const point = pointFor(source, catalog, version);
  const lost = describeLostWrites(source, catalog, point);
  if (lost !== undefined) report(`warning: ${lost}`);
  if (isFirst) await markUnfinished();
  // PBM drops only the collections of the backup, and those that an earlier run made from slices would stay.
  else for (const name of await pbm.admin(({ client }) => appDatabases(client))) await dropDatabase(pbm, name);
  await writeAuthSchema(pbm);
  report(`restoring ${describePoint(point)}`);
  await restore(pbm, point, { replicaSetName, label: labelOf(inputs) }, progressLines("restore", report)).catch(
    (cause: unknown) => {
      throw new Refusal(
        withRunbook(
          `restoreFrom: ${messageOf(cause)}. No app has a Secret for the set. Run pulumi up to try again, or choose another backup or time`,
          "a-drill-or-a-restore-fails",
        ),
        { cause },
      );
    },
  );
}

/**
 * MongoDB writes this document with its first user, and PBM loads the users without it. A member that then syncs, and
 * finds users but no such document, crashes.
 */
async function writeAuthSchema(pbm: Pbm): Promise<void> {
  await pbm.admin((admin) =>
    admin
      .collection<{ _id: string }>("system.version")
      .updateOne(
        { _id: "authSchema" },
        { $setOnInsert: { currentVersion: AUTH_SCHEMA } },
        { upsert: true, ...MAJORITY },
      ),
  );
}

async function dropDatabase({ pool, hosts }: Pbm, db: string): Promise<void> {
  await pool.command(
    await pool.primary(hosts),
    { dropDatabase: 1, writeConcern: { w: "majority" } },
    { db, timeoutMs: DROP_TIMEOUT_MS },
  );
}
