import { expect, vi } from "vitest";
import { ProviderRun } from "../../components/pulumi/providers/run";

/** A provider as one run of Pulumi sees it: with nothing remembered, and called in the engine's order. */
export async function newRun(folder) {
  const feature = { user: "access", role: "access", collection: "collections" }[folder] ?? "queryControls";
  const { createProvider } = await import(`../../components/features/${feature}/${folder}/provider.ts`);
  const provider = createProvider(new ProviderRun());
  const warnings = [];
  vi.spyOn(console, "warn").mockImplementation((line) => warnings.push(line));

  const printed = [];
  vi.spyOn(console, "log").mockImplementation((line) => line.startsWith("replset-plan") || printed.push(line));

  const refusals = async (args) => (await provider.check({}, args)).failures.map(({ reason }) => reason);
  const checked = async (args, state = {}) => {
    const { inputs, failures } = await provider.check(state, args);
    expect(failures).toEqual([]);
    return inputs;
  };
  return {
    provider,
    refusals,
    warnings: () => warnings.join("\n"),
    printed: () => printed.join("\n"),
    create: async (args) => (await provider.create(await checked(args))).outs,
    diff: async (state, args) => provider.diff("id", state, await checked(args, state)),
    update: async (state, args) => (await provider.update("id", state, await checked(args, state))).outs,
    /** Undefined if the resource is gone. */
    read: async (state) => (await provider.read("id", state)).props,
    delete: (state) => provider.delete("id", state),
  };
}
