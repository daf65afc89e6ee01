import { say } from "../../../clients/log";
import { withMembers } from "../../../clients/mongo/memberPool";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import { Pbm } from "../pbm/control";
import { load } from "./load";
import type { RestoreInputs } from "./resource";

export const createProvider: ProviderFactory = (run) => ({
  diff: () => Promise.resolve({ changes: false }),

  async create(inputs: RestoreInputs) {
    const { connection, hosts } = inputs;
    const { name } = connection.kubernetes;
    const report = (line: string): void => say(`${name}: ${line}`);
    await run.leases.holding(connection, () =>
      withMembers(connection, (pool) => load(new Pbm(pool, hosts), inputs, report)),
    );
    return { id: name, outs: { source: inputs.source } };
  },
});
