import { votersToListBefore } from "../../plan/emptyVoters";
import { hostsOf, processAt } from "../../plan/observed";
import { shortNames } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { refreshMounts } from "../records";
import { RuntimeSecret } from "../runtimeSecret";
import { electRestored } from "./elections";
import { type Executor, onEach } from "./executor";
import { POD_TIMEOUT_MS } from "./pods";

/** One write to the runtime Secret lets all members take their files, so a kill leaves the set wholly empty or whole. */
export const restore: Executor<"restore"> = async ({ config }, context, { observed, cluster: view }) => {
  const { cluster, backups, pool } = context;
  if (cluster === undefined || view === undefined || backups === undefined) throw new Error("restore needs Kubernetes");
  const started = hostsOf(config).filter((host) => !processAt(observed, host).pod?.waitsEmpty);
  if (started.length > 0)
    throw new Refusal(
      `restoreFrom: mongod has already run on the volume of ${shortNames(started)}, and a restore never overwrites files; restore under another name`,
    );
  const seeded = await backups.restore(cluster, new Map(hostsOf(config).map((host) => [host, view.pod(host) ?? {}])));
  await new RuntimeSecret(cluster).finishRestore(votersToListBefore({ kind: "initiate", ...seeded }, observed));
  await onEach(view.workload.hosts, (host) => refreshMounts(cluster, host));
  await electRestored(pool, seeded, POD_TIMEOUT_MS);
};
