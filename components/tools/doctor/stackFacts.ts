// Compares the running set with what its stack declares.
import { X509Certificate } from "node:crypto";
import { readRuntime, trustBundle } from "../../clients/kubernetes/runtimeSecret";
import { within } from "../../clients/mongo/memberPool";
import { readFromAny } from "../../features/backup/findings";
import { outsideFault } from "../../features/expose/findings";
import { type FilterFault, readFilterFaults } from "../../features/queryControls/findings";
import type { ConfigInputs } from "../../observe/inputs";
import { readRetainedVolumes } from "../../observe/kubernetes/retainedVolumes";
import { type LiveSet, reasonOf } from "../../observe/liveSet";
import { ANSWER_TIMEOUT_MS } from "../../observe/member";
import { previewLive } from "../../observe/session";
import { describeStep, kindOf } from "../../plan/steps";
import { shortName } from "../../shared/names";
import { readShardedDrift } from "../status/sharded";
import type { Target } from "../target";
import type { Gap, StackFacts } from "./examination";
import type { Check } from "./finding";

const DRIFT_TIMEOUT_MS = 3 * ANSWER_TIMEOUT_MS;

export async function readStackFacts(
  target: Target,
  inputs: ConfigInputs,
  finding: Promise<LiveSet>,
  skipped: readonly Check[],
): Promise<StackFacts> {
  const gaps: Gap[] = [];
  const gather = async <Fact>(check: Check, read: () => Promise<Fact[]>, subject = ""): Promise<Fact[]> => {
    if (skipped.includes(check)) return [];
    return read().catch((error: unknown) => {
      gaps.push({ checks: [check], reason: subject + reasonOf(error) });
      return [];
    });
  };
  const servesQueries = (host: string): boolean => host !== inputs.workload?.backupMember?.host;
  const faultsOn = (host: string): Promise<FilterFault[]> =>
    gather(
      "index-filter",
      () => within(2 * ANSWER_TIMEOUT_MS, readFilterFaults(target.pool, host, target.indexFilters ?? [])),
      `${shortName(host)}: `,
    );
  const [drift, unretained, certificates, outsideFaults, filterFaults, catalog] = await Promise.all([
    target.unfinished
      ? [`finish the ${target.unfinished}, which stopped or still runs`]
      : gather("drift", () => within(DRIFT_TIMEOUT_MS, readAllDrift(inputs, target))),
    gather("retention", () => readUnretained(target)),
    gather("certificate", () => readCertificates(target)),
    gather("outside-name", () => readOutsideFaults(target)),
    finding.then((set) =>
      Promise.all(set.hosts.filter((host) => servesQueries(host) && set.readableAddress(host)).map(faultsOn)),
    ),
    target.backup &&
      finding
        .then((set) => readFromAny(target.pool, set.readableAddresses))
        .catch((error: unknown) => void gaps.push({ checks: ["backup", "backup-gap"], reason: reasonOf(error) })),
  ]);
  const backups = target.backup && { catalog, deadlines: target.backup.deadlines };
  return { drift, unretained, certificates, outsideFaults, filterFaults: filterFaults.flat(), backups, gaps };
}

async function readAllDrift(inputs: ConfigInputs, { sharded }: Target): Promise<string[]> {
  return (await Promise.all([readDrift(inputs), sharded ? readShardedDrift(sharded) : []])).flat();
}

async function readDrift(inputs: ConfigInputs): Promise<string[]> {
  const { start, goal, steps, blocked } = await previewLive(inputs);
  // Without a primary the plan is one of recovery, and says nothing about drift.
  if (start.primary === undefined) return [];
  const changes = steps.filter(({ step }) => !kindOf(step).isUpkeep);
  return [
    ...changes.map(({ step, before }) => describeStep(step, before, goal) + (step.reason ? ` (${step.reason})` : "")),
    ...(blocked === undefined ? [] : [`stop: ${blocked.cause}; ${blocked.fix}`]),
  ];
}

async function readUnretained({ kubernetes, inputs }: Target): Promise<string[]> {
  const { pods = [], retain = true } = inputs?.workload ?? {};
  const provisioned = pods.filter(({ volume }) => volume === undefined);
  if (kubernetes === undefined || !retain || provisioned.length === 0) return [];
  const volumes = await readRetainedVolumes(kubernetes.api, kubernetes.set);
  if (volumes === undefined) return ["this identity may not read volumes, so it cannot tell whether they are retained"];
  return provisioned.flatMap(({ pod }) => {
    const { metadata, spec } = volumes.bound(pod) ?? {};
    const policy = spec?.persistentVolumeReclaimPolicy ?? "Retain";
    return policy === "Retain" ? [] : `${pod}: volume ${metadata?.name} has the reclaim policy ${policy}`;
  });
}

async function readCertificates({ kubernetes }: Target): Promise<StackFacts["certificates"][number][]> {
  if (kubernetes === undefined) return [];
  const state = (await readRuntime(kubernetes.api, kubernetes.set))?.state;
  if (state?.served === undefined || state.tlsMode === "disabled") return [];
  const expiryOf = (pem: string): Date => new Date(new X509Certificate(pem).validTo);
  const issuer = state.issuers.find(({ id }) => id === state.served?.issuer);
  return [
    { name: "the certificate that members start with", expires: expiryOf(state.served.chain) },
    ...(issuer === undefined ? [] : [{ name: "the CA", expires: expiryOf(issuer.certificate) }]),
  ];
}

async function readOutsideFaults({ kubernetes, outsideNames = [] }: Target): Promise<string[]> {
  const runtime = outsideNames.length > 0 && kubernetes && (await readRuntime(kubernetes.api, kubernetes.set));
  if (!runtime) return [];
  const faults = outsideNames.map(async (name) => {
    const fault = await outsideFault(name, outsideNames, trustBundle(runtime.state));
    return fault === undefined ? [] : [`${name.host}: ${fault}`];
  });
  return (await Promise.all(faults)).flat();
}
