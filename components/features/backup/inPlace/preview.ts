// What a preview says about a restore in place, beside its steps.
import { type Connection, isKubernetes } from "../../../clients/connection";
import { withMembers } from "../../../clients/mongo/memberPool";
import type { ConfigInputs } from "../../../observe/inputs";
import type { Plan } from "../../../plan/plan";
import type { RestorePreview } from "../../../pulumi/providers/run";
import { Refusal } from "../../../shared/problem";
import { hasUnknown } from "../../../shared/values";
import { choosePoint, describePoint, goodBackups, newestSlice } from "../catalog";
import { type TimedCatalog, readFromAny } from "../findings";
import { Unrestorable, refuseVersion } from "../source";
import { chooseFromHere, whyUnreadable } from "../sourceFromHere";
import { describeStorage } from "../storage";
import type { Results } from "../task";
import type { InPlaceOrder } from "./order";

export const RECORD_UNREAD = "no member was read, so the update first checks that this restore was not done before";

/** By the set's own lists. */
export function canSaveLastSlice(catalog: TimedCatalog | undefined): boolean {
  return catalog?.areSlicesOn === true && catalog.sliceTrouble === undefined && goodBackups(catalog).length > 0;
}

/** The update asks for a slice first, so a time of a moment ago can be restored. */
function upToNow(catalog: TimedCatalog): TimedCatalog {
  const newest = newestSlice(catalog.slices);
  if (newest === undefined || !canSaveLastSlice(catalog) || newest.end.t > catalog.now) return catalog;
  const end = { ...newest.end, t: catalog.now + 1, i: 0 };
  return { ...catalog, slices: catalog.slices.map((slice) => (slice === newest ? { ...slice, end } : slice)) };
}

function chooseInLists(catalog: TimedCatalog, { source }: InPlaceOrder, version: string): Results["choose"] {
  try {
    const point = choosePoint(upToNow(catalog), { ...source, ...source.moment }, describeStorage(source.storage));
    refuseVersion(point, version);
    return { point, warnings: [] };
  } catch (error) {
    throw error instanceof Refusal ? new Unrestorable(error.message, { cause: error }) : error;
  }
}

export async function describeChoice(
  connection: Connection | undefined,
  order: InPlaceOrder,
  version: string,
  catalog?: TimedCatalog,
): Promise<string[]> {
  try {
    if (!isKubernetes(connection) || hasUnknown(connection)) throw new Error("the connection is not known yet");
    const { point, warnings } =
      order.isOwnSource && catalog !== undefined && goodBackups(catalog).length > 0
        ? chooseInLists(catalog, order, version)
        : await chooseFromHere(connection.kubernetes, { ...order, version });
    return [`the restore takes ${describePoint(point)}`, ...warnings];
  } catch (error) {
    if (error instanceof Unrestorable) throw new Refusal(`restoreInPlace: ${error.message}`, { cause: error });
    return [whyUnreadable(order.source.storage, error)];
  }
}

/** Throws a Refusal for a time that is known not to restore. */
export async function previewRestoreInPlace(inputs: ConfigInputs, { start, steps }: Plan): Promise<RestorePreview> {
  const order = inputs.workload?.restoreInPlace as InPlaceOrder;
  const readFrom = start.restores?.readFrom;
  const hosts = readFrom === undefined ? [] : [readFrom];
  const [read] = await Promise.allSettled([withMembers(inputs.connection, (pool) => readFromAny(pool, hosts))]);
  const [isRead, catalog] = read.status === "fulfilled" ? [true, read.value] : [false, undefined];
  const stopsWrites = steps.some(({ step }) => step.kind === "stopWrites");
  const undo = !stopsWrites || (isRead && !canSaveLastSlice(catalog)) ? "none" : isRead ? "sure" : "unknown";
  const { risks, notes } = remarksOn(undo, order);
  const choice = await describeChoice(inputs.connection, order, inputs.workload?.version ?? "", catalog);
  if (readFrom !== undefined) return { risks, notes: [...choice, ...notes] };
  return {
    risks: [...risks, "if the update can read no member either, only declared users can log in afterwards"],
    notes: [...choice, RECORD_UNREAD, ...notes],
  };
}

/** `undo` says whether a last slice can be saved. */
export function remarksOn(undo: "sure" | "none" | "unknown", { hasBackups }: InPlaceOrder): RestorePreview {
  const noUndo = "no second restore can undo this one; the last writes then lie only in the folders that are set aside";
  return {
    risks: [
      undo === "none" && `no last slice can be saved, so ${noUndo}`,
      undo === "unknown" && `the slices were not checked; if they have stopped, ${noUndo}`,
    ].filter((risk) => risk !== false),
    notes: [
      "nothing is deleted: each member's old data moves into /data/db/.set-aside-TIME on its own volume",
      undo === "sure" && "the update prints the time with which a second restore undoes this one",
      hasBackups && "the update ends with a backup, and every earlier time stays restorable",
    ].filter((note) => note !== false),
  };
}
