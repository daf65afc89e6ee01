// Steps that change a setting of the running members.
import { shortName, shortNames } from "../../shared/names";
import type { OplogSettings } from "../../shared/oplog";
import { canonicalJson } from "../../shared/values";
import { withPods, withProcesses, withWorkload } from "../model";
import { raisesFeatureCompatibility } from "../observed";
import type { OnHost, OnHosts, StepKind } from "./kind";

export const resizeOplog: StepKind<OnHosts & { readonly oplog: OplogSettings }> = {
  describe: ({ hosts, oplog }) =>
    `set the oplog to ${canonicalJson({ minRetentionHours: 0, ...oplog })} on ${shortNames(hosts) || "new members"}`,
  apply({ hosts, oplog }, before) {
    const resized = withProcesses(before, hosts, (process) => ({ ...process, oplog: undefined }));
    return withWorkload(resized, { oplog });
  },
};

/** Gives these live options their declared values, or else their defaults. */
export const setOptions: StepKind<OnHost & { readonly names: readonly string[] }> = {
  describe({ host, names }, _, { workload }) {
    const changes = names.map((name) => `${name} to ${workload?.options?.[name] ?? "its default"}`);
    return `set ${changes.join(", ")} on ${shortName(host)}`;
  },
  apply: ({ host }, before) => withPods(before, [host], { staleOptions: [] }),
  starts: ({ host }) => [host],
};

export const setFeatureCompatibility: StepKind<{ readonly version: string }> = {
  describe: ({ version }, before) =>
    `feature compatibility version ${before.featureCompatibility?.[0] ?? "unknown"} -> ${version}`,
  apply: ({ version }, before) => ({ ...before, featureCompatibility: [version] }),
  risks: ({ version }, before) => [
    raisesFeatureCompatibility(before, version) &&
      `with feature compatibility version ${version}, older binaries cannot open the data`,
  ],
  isIrreversible: true,
};
