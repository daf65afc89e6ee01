import { same } from "../../../shared/values";
import type { ProviderFactory } from "../run";
import { isKnownOutdated, knownDirectories } from "./history";
import type { KnownDirectoriesInputs } from "./resource";

type State = KnownDirectoriesInputs & { readonly known: readonly string[] };

async function stateOf(inputs: KnownDirectoriesInputs): Promise<State> {
  return { ...inputs, known: await knownDirectories(inputs.connection, [inputs]) };
}

export const createProvider: ProviderFactory = () => ({
  async diff(_: string, olds: State, news: KnownDirectoriesInputs) {
    const isEdited = (["directories", "jobNamespace", "follows"] as const).some((key) => !same(olds[key], news[key]));
    return { changes: isEdited || (await isKnownOutdated(olds.known, news.connection, [news])) };
  },

  async create(inputs: KnownDirectoriesInputs) {
    return { id: inputs.connection.kubernetes.name, outs: await stateOf(inputs) };
  },

  async update(_: string, _olds: State, inputs: KnownDirectoriesInputs) {
    return { outs: await stateOf(inputs) };
  },
});
