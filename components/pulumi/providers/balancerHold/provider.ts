import { KubernetesApi } from "../../../clients/kubernetes/api";
import { readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { say } from "../../../clients/log";
import { withMembers } from "../../../clients/mongo/memberPool";
import { writeClusterRecord } from "../../../converge/sharded/writer";
import { isBalancing } from "../../../observe/sharded/catalog";
import { documentWithoutPlan } from "../../../plan/document";
import { same } from "../../../shared/values";
import type { ProviderFactory } from "../run";
import type { BalancerHoldInputs } from "./resource";

/** The command waits for the chunk that is moving. */
const STOP_TIMEOUT_MS = 900_000;
const STEP = "stop the balancer";

const nameOf = ({ connection }: BalancerHoldInputs): string => `${connection.kubernetes.name} balancer`;

/** A balancer that the user has stopped is not recorded, and so stays off. */
function hold(news: BalancerHoldInputs, configServers: readonly string[]): Promise<void> {
  const set = news.connection.kubernetes;
  const api = new KubernetesApi(set);
  return withMembers(news.connection, async (pool) => {
    const record = (await readRuntime(api, set))?.state.identity?.cluster;
    // With no primary nothing is balanced, and this update may be the one that mends the config servers.
    const primary = await pool.primary(configServers).catch(() => undefined);
    if (record === undefined || primary === undefined || !(await isBalancing(pool, primary))) return;
    say(`${nameOf(news)}: 1. ${STEP}`);
    await writeClusterRecord(api, set, { ...record, holdsBalancer: true });
    await pool.command(primary, { _configsvrBalancerStop: 1 }, { timeoutMs: STOP_TIMEOUT_MS });
  });
}

export const createProvider: ProviderFactory = (run) => ({
  diff(_: string, olds: BalancerHoldInputs, news: BalancerHoldInputs) {
    const steps = [{ kind: "stopBalancer", text: STEP, reason: `if it runs, until every process has ${news.series}` }];
    if (olds.series !== news.series)
      run.printPlan({ ...documentWithoutPlan(nameOf(news), []), subject: "cluster", basis: "live set", steps });
    return Promise.resolve({ changes: !same([olds.series, olds.configServers], [news.series, news.configServers]) });
  },

  create: (news: BalancerHoldInputs) => Promise.resolve({ id: news.connection.kubernetes.name, outs: news }),

  async update(_: string, olds: BalancerHoldInputs, news: BalancerHoldInputs) {
    if (olds.series !== news.series) await run.leases.holding(news.connection, () => hold(news, olds.configServers));
    return { outs: news };
  },
});
