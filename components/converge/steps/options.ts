// The executor of the step that sets live options.
import { podPath } from "../../clients/kubernetes/paths";
import { hasOption, setOption } from "../../clients/mongo/liveOptions";
import type { MemberPool } from "../../clients/mongo/memberPool";
import { memoryLimitOf } from "../../observe/kubernetes/podState";
import { defaultOf } from "../../schema/mongod/liveOptions";
import { defaultCacheGB } from "../../schema/mongod/options";
import { CACHE_SIZE, annotationOf } from "../../shared/liveOptions";
import { OPTIONS_ANNOTATION, REVISION_LABEL, shortName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { MEBIBYTE } from "../../shared/quantity";
import { onKubernetes } from "./executor";

async function machineMemory(pool: MemberPool, host: string): Promise<number> {
  const { system } = await pool.command<{ system: { memLimitMB: number } }>(host, { hostInfo: 1 });
  return system.memLimitMB * MEBIBYTE;
}

/** At every moment the annotation names each option that we have set, so an interrupted step can be taken back. */
export const setOptions = onKubernetes<"setOptions">(async ({ host, names }, cluster, view, pool) => {
  const { options = {}, version } = cluster.workload;
  const pod = view.pod(host);
  for (const name of names.filter((each) => !(each in options))) {
    const value =
      name === CACHE_SIZE
        ? String(defaultCacheGB(memoryLimitOf(pod) ?? (await machineMemory(pool, host))))
        : defaultOf(name, version);
    if (value !== undefined) await setOption(pool, host, name, value);
  }

  await cluster.api.patch(podPath(cluster, host), {
    metadata: {
      uid: pod?.metadata?.uid,
      annotations: { [OPTIONS_ANNOTATION]: annotationOf(options) ?? null },
      labels: { [REVISION_LABEL]: view.objects.statefulSets.of(host)?.status?.updateRevision },
    },
  });

  const declared = Object.entries(options);
  for (const [name, value] of declared) if (names.includes(name)) await setOption(pool, host, name, value);
  // Where mongod rewrites a value, or two options are names for one setting, the update would never end.
  for (const [name, value] of declared) {
    if (!(await hasOption(pool, host, name, value)))
      throw new Refusal(
        `mongod.${name}: ${shortName(host)} reports another value than it was given; correct the value, or add ${name} to uncheckedMongodOptions, so that a restart sets it`,
      );
  }
});
