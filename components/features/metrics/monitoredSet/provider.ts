import type { ProviderFactory } from "../../../pulumi/providers/run";
import { same } from "../../../shared/values";
import type { MonitoredSetInputs } from "./resource";

export const createProvider: ProviderFactory = () => ({
  diff: (_: string, olds: MonitoredSetInputs, news: MonitoredSetInputs) =>
    Promise.resolve({ changes: !same([olds.connection, olds.facts], [news.connection, news.facts]) }),
  create: (news: MonitoredSetInputs) => Promise.resolve({ id: news.facts.name, outs: news }),
  update: (_: string, _olds: MonitoredSetInputs, news: MonitoredSetInputs) => Promise.resolve({ outs: news }),
});
