// The restores in place that a set has had. The record is a part of the data, so it outlives every Kubernetes object.
import type { Db } from "mongodb";
import { type Observed, type PastRestore, hostsOf, processAt } from "../plan/observed";
import { best } from "../shared/values";
import type { Context } from "./context";
import type { ClusterView } from "./kubernetes/clusterView";
import { ANSWER_TIMEOUT_MS, type Reading } from "./member";

/** In `admin`. Each document has the term as its `_id`, and the key. */
export const RESTORES = "replsetRestores";

export async function readPastRestores(admin: Db): Promise<PastRestore[]> {
  const record = admin.collection<{ _id: number; key: string }>(RESTORES);
  const documents = await record.find({}, { readConcern: { level: "local" } }).toArray();
  return documents.map(({ _id, key }) => ({ term: _id, key }));
}

/** It throws if a member that serves does not answer. The runtime Secret knows only the last restore. */
export async function observeRestores(
  { pool, goal }: Context,
  observed: Observed,
  readings: ReadonlyMap<string, Reading>,
  view: ClusterView | undefined,
): Promise<Observed["restores"]> {
  if (goal.workload?.restoreInPlace === undefined) return undefined;
  const last = view?.runtime.state.identity?.restoredInPlace;
  const known = last === undefined ? [] : [{ term: last.term, key: last.key }];
  const secondaries = (observed.config ? hostsOf(observed.config) : []).filter(
    (host) => readings.get(host)?.hello?.secondary && processAt(observed, host).health !== "foreign",
  );
  const withData = secondaries.filter((host) => processAt(observed, host).optime !== undefined);
  const readFrom = observed.primary ?? best(withData, (host) => [...(processAt(observed, host).optime ?? [])]);
  if (readFrom === undefined) return { past: known };
  const read = await pool.withClient(readFrom, `admin.${RESTORES}`, (client) => readPastRestores(client.db("admin")), {
    timeoutMs: ANSWER_TIMEOUT_MS,
  });
  return { past: [...known, ...read], readFrom };
}
