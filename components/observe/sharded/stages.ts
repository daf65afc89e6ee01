// Each set's stage of keys, TLS and version, from its runtime Secret and its pods.
import type { Kube, KubernetesApi } from "../../clients/kubernetes/api";
import { readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { type SetStage, setsOf } from "../../plan/sharded/observed";
import { BACKUP_MEMBER_LABEL } from "../../shared/names";
import { listPods } from "../kubernetes/memberPods";
import { isRunning } from "../kubernetes/podState";
import { stageOf } from "../kubernetes/statefulSets";
import { securityOf } from "../security/state";
import type { ClusterInputs } from "./context";

export async function readStages(api: KubernetesApi, inputs: ClusterInputs): Promise<SetStage[]> {
  const read = async (setName: string): Promise<SetStage[]> => {
    const set = { name: setName, namespace: inputs.connection.kubernetes.namespace };
    const [runtime, pods] = await Promise.all([readRuntime(api, set), listPods(api, set)]);
    if (runtime === undefined) return [];
    const { stage, stagedSets = [], identity } = runtime.state;
    const isBehind = ({ metadata }: Kube.V1Pod): boolean =>
      stagedSets.includes(metadata?.ownerReferences?.[0]?.uid ?? "") && stageOf(metadata) !== stage;
    // As in a set, a change goes on whatever the state of the backup member.
    const down = pods.filter((pod) => !isRunning(pod) && pod.metadata?.labels?.[BACKUP_MEMBER_LABEL] === undefined);
    return [
      {
        setName,
        security: securityOf(runtime.state),
        version: identity?.version,
        isRollingOut: pods.some(isBehind),
        down: down.flatMap(({ metadata }) => metadata?.name ?? []),
      },
    ];
  };
  return (await Promise.all(setsOf(inputs).map(({ setName }) => read(setName)))).flat();
}
