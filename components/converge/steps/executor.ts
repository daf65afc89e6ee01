import type { MemberPool } from "../../clients/mongo/memberPool";
import type { Cluster, Context } from "../../observe/context";
import type { ClusterView } from "../../observe/kubernetes/clusterView";
import type { Observation } from "../../observe/observer";
import type { KindName, StepOf } from "../../plan/steps";

/** Takes one step. It may be cut short or repeated: the next observation shows what is left of the step. */
export type Executor<Name extends KindName> = (
  step: StepOf<Name>,
  context: Context,
  observation: Observation,
) => Promise<unknown>;

/** For a step that the planner proposes only on Kubernetes. */
export function onKubernetes<Name extends KindName>(
  execute: (step: StepOf<Name>, cluster: Cluster, view: ClusterView, pool: MemberPool) => Promise<unknown>,
): Executor<Name> {
  return (step, { cluster, pool }, { cluster: view }) => {
    if (cluster === undefined || view === undefined) throw new Error(`${step.kind} needs Kubernetes`);
    return execute(step, cluster, view, pool);
  };
}

export function onEach<Item>(items: readonly Item[], act: (item: Item) => Promise<unknown>): Promise<unknown> {
  return Promise.all(items.map(act));
}
