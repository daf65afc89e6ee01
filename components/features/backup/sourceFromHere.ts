// A preview starts no pod, so it chooses a point only where it can read the storage itself.
import type { KubernetesConnection } from "../../clients/connection";
import { KubernetesApi } from "../../clients/kubernetes/api";
import { messageOf } from "../../shared/problem";
import { readKeys } from "./access";
import { choose } from "./source";
import { KEY_NAMES, type Storage, bucketOf, describeStorage } from "./storage";
import type { Orders, Results } from "./task";

export async function chooseFromHere(
  set: KubernetesConnection["kubernetes"],
  order: Orders["choose"],
): Promise<Results["choose"]> {
  const { storage } = order.source;
  const bucket = bucketOf(storage);
  if (bucket === undefined) throw new Error("only a pod can mount it");
  if (bucket.secretName === undefined) throw new Error("only a pod has the identity for it");
  if (storage.s3 === undefined || storage.encryption !== undefined) throw new Error("only a pod has rclone to read it");
  const keys = await readKeys(new KubernetesApi(set), set.namespace, {
    name: bucket.secretName,
    entries: KEY_NAMES.s3,
  });
  return choose((await import("./bucket.js")).s3Shelf(bucket, storage.s3.region ?? "us-east-1", keys), order);
}

export function whyUnreadable(storage: Storage, error: unknown): string {
  const reason = messageOf(error instanceof TypeError ? (error.cause ?? error) : error);
  return `${describeStorage(storage)} cannot be read from here (${reason}), so the update chooses the backup, and checks the time before it loads any data`;
}
