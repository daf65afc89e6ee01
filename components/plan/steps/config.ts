// Steps on the replica set configuration, the primary and the default concerns.
import { shortName, shortNames } from "../../shared/names";
import { type Concerns, type SetConfig, memberAt } from "../../shared/setConfig";
import { canonicalJson, same } from "../../shared/values";
import { seriesOf } from "../../shared/versions";
import { configChanges, describeChange } from "../configChanges";
import { candidateLeftBehind } from "../invariants";
import { withConfig } from "../model";
import { type Observed, addedBy, hostsOf, processAt, runsBefore5 } from "../observed";
import type { OnHost, StepKind, WithConfig } from "./kind";

/** The named exception to invariant 9. A process has no users until it joins, so a password can never look into it. */
function uncheckedJoin(joining: readonly string[], before: Observed): string | false {
  const locked = joining.filter((host) => processAt(before, host).holds === "locked");
  return (
    locked.length > 0 &&
    `${shortNames(locked)} cannot be looked into with a password, and joining erases any databases that it holds; with connection.keyfile it is checked first`
  );
}

export const initiate: StepKind<OnHost & WithConfig> = {
  describe: ({ config }) => `initiate the set with ${shortNames(hostsOf(config))}`,
  apply: ({ host, config }, before, { workload, role, concerns }) => ({
    ...withConfig(before, config),
    earlierSet: undefined,
    primary: host,
    featureCompatibility: workload && [seriesOf(workload.version)],
    concerns: role === "shardsvr" ? concerns : { read: "local" },
  }),
  cost: () => ({ elections: 1 }),
  starts: ({ config }) => hostsOf(config),
  risks({ host, config }, before) {
    const left = before.earlierSet?.locations.join(", ");
    const joining = hostsOf(config).filter((other) => other !== host);
    return [
      left !== undefined &&
        `apps get a new set, without the data of the one that ran before${left && `; nothing in ${left} is deleted`}`,
      uncheckedJoin(joining, before),
    ];
  },
};

export const force: StepKind<OnHost & WithConfig> = {
  describe: ({ host }) => `force a config onto ${shortName(host)}, as its only voter`,
  apply: ({ host, config }, before) => ({ ...withConfig(before, config), primary: host }),
  cost: () => ({ elections: 1 }),
  risks({ host }, before) {
    const lastWrite = new Date((processAt(before, host).optime?.[1] ?? 0) * 1000).toISOString();
    return [
      `forced reconfig: writes after ${lastWrite}, the last that ${shortName(host)} holds, are lost even if a majority acknowledged them`,
      "the lost members must stay off: if they elect a primary of their own, any write that they lack can be lost",
    ];
  },
  isIrreversible: true,
};

/** `resync` are members that the step removes, and that must come back empty. */
export const reconfig: StepKind<WithConfig & { readonly resync?: readonly string[] }> = {
  describe: ({ config }, before) => configChanges(before.config ?? config, config).join("; "),
  apply: ({ config, resync = [] }, before) => ({
    ...withConfig(before, config),
    resync: [...new Set([...before.resync, ...resync])],
  }),
  starts: ({ config }, before) => addedBy(config, before),
  risks: ({ config }, before) => [
    uncheckedJoin(addedBy(config, before), before),
    before.config?.members.some(
      ({ host, horizons }) => !same(memberAt(config, host)?.horizons ?? horizons, horizons),
    ) && "MongoDB closes the connections of all apps when horizons change; drivers reconnect, and retry a write once",
    withdrawnHorizons(config, before),
    electableLeaver(config, before),
  ],
};

function electableLeaver(config: SetConfig, before: Observed): string | false {
  const host = before.config && candidateLeftBehind(before.config, config);
  return (
    host !== undefined &&
    `${shortName(host)} must stay off until the arbiter has the new config: if the two elect it meanwhile, majority writes of that moment are lost`
  );
}

/** A member that leaves does not count, because clients go on with the other members. */
function withdrawnHorizons(config: SetConfig, before: Observed): string | false {
  const addresses = (before.config?.members ?? []).flatMap(({ host, horizons = {}, hidden, arbiterOnly }) => {
    const after = memberAt(config, host);
    if (after === undefined || hidden || arbiterOnly) return [];
    return Object.values(horizons).filter((address) => !Object.values(after.horizons ?? {}).includes(address));
  });
  return addresses.length > 0 && `outside clients that use ${addresses.join(", ")} are cut off`;
}

export const stepDown: StepKind<OnHost & { readonly successor: string }> = {
  describe: ({ host, successor }) => `step down ${shortName(host)} for ${shortName(successor)}`,
  apply: ({ successor }, before) => ({ ...before, primary: successor }),
  cost: () => ({ elections: 1 }),
  // The provider holds drivers off a 4.4 primary as it steps down, but cannot reach every driver.
  risks: ({ host }, before) => [
    runsBefore5(before, host) && "a 4.4 primary that hands over can fail a write that is under way, retry included",
  ],
};

/** With `isFallback`, the declared write concern gives way to majority until the members have changed. */
export const setConcerns: StepKind<{ readonly concerns: Required<Concerns>; readonly isFallback?: boolean }> = {
  describe: ({ concerns }, { concerns: before }) =>
    [
      ...(before.write
        ? describeChange("default write concern", before.write, concerns.write)
        : [`set the default write concern to ${canonicalJson(concerns.write)}`]),
      ...describeChange("default read concern", before.read, concerns.read),
    ].join("; "),
  apply: ({ concerns }, before) => ({ ...before, concerns }),
  risks: ({ isFallback }, before) => [
    isFallback &&
      `the default write concern is majority, not ${JSON.stringify(before.concerns.write?.w)}, during a part of the update`,
  ],
};
