// What a preview says beside the steps, about members that come and go, a pause, and backups.
import { type MemberPool, withMembers } from "../../../clients/mongo/memberPool";
import type { ConfigInputs } from "../../../observe/inputs";
import type { PlanDocument } from "../../../plan/document";
import { addedBy, leavingPods, processAt } from "../../../plan/observed";
import { type Plan, plan } from "../../../plan/plan";
import { describeStep } from "../../../plan/steps";
import { shortName, shortNames } from "../../../shared/names";
import { clientHostsOf, isDedicatedToBackups, memberAt } from "../../../shared/setConfig";
import { hasUnknown } from "../../../shared/values";
import type { ProviderRun } from "../run";
import type { ConfigState } from "./state";

/** `locations` are by host, for the members that leave. */
export function replacementNotes({ start, goal }: Plan, locations: Readonly<Record<string, string>>): string[] {
  const leaving = leavingPods(start, goal).map(({ host }) => host);
  const joining = goal.config.members.filter(
    (member) =>
      !member.arbiterOnly && !isDedicatedToBackups(member) && addedBy(goal.config, start).includes(member.host),
  );
  if (leaving.length === 0) return [];
  return [
    ...(joining.length === 0
      ? []
      : [
          `an initial sync copies all the data to ${shortNames(joining.map(({ host }) => host))}, unless an old volume of that name still has it`,
        ]),
    ...leaving.map((host) => `the data of ${shortName(host)} stays in ${locations[host] ?? "its volume"}`),
  ];
}

/** Said in the plan that adds the backup member. */
export function backupMemberNotes({ start, goal }: Plan, { workload }: ConfigInputs): string[] {
  const member = workload?.backupMember;
  if (member === undefined || !addedBy(goal.config, start).includes(member.host)) return [];
  const requests = Object.entries(member.requests).map(([name, amount]) => `${name} ${amount}`);
  const asks = hasUnknown(requests)
    ? "its own requests"
    : requests.length > 0
      ? `requests of ${requests.join(", ")}`
      : "no requests";
  const copy = "; it syncs all the data, and first sets aside any earlier copy that is too old to catch up";
  return [
    `the backup member ${shortName(member.host)} costs one more mongod, with ${asks} and a volume of ${member.size}${start.config ? copy : ""}`,
  ];
}

export function numericConcernWarnings({ start, goal }: Plan): string[] {
  const added = addedBy(goal.config, start);
  return goal.config.members
    .filter((member) => isDedicatedToBackups(member) && added.includes(member.host))
    .map(
      ({ host }) =>
        `MongoDB counts ${shortName(host)} towards a numeric write concern such as w: 2, though it cannot become primary; apps that send a number must send w: "majority" instead`,
    );
}

/** An app that keeps running follows the members, but one that restarts needs a host that is still there. */
export function uriWarnings({ start, goal }: Plan, state: ConfigState | undefined): string[] {
  // The apps of a sharded cluster know only its routers.
  if (start.config === undefined || state?.workload === undefined || goal.role !== undefined) return [];
  const clientHosts = clientHostsOf(start.config);
  if (clientHosts.some((host) => memberAt(goal.config, host))) return [];
  const isExposed = start.config.members.some(({ horizons = {} }) => Object.keys(horizons).length > 0);
  return [
    !state.workload.srv &&
      "no host of the old URI is left, so apps must read the new one before they restart; with srv: true it stays the same from then on",
    isExposed && "no host of the old outside URI is left, so outside apps must read the new one before they restart",
  ].filter((warning) => warning !== false);
}

/** Said once, in the plan that brings this default: the user has edited nothing that explains its restarts. */
export function zlibNotes({ workload }: ConfigInputs, state: ConfigState | undefined): string[] {
  if (!workload?.leavesZlibOut || state?.workload?.leavesZlibOut) return [];
  return [
    `the members ${state ? "restart" : "start"} without zlib compression, through which MongoDB ${workload.version} leaks its memory (CVE-2025-14847); clients get snappy, zstd or no compression`,
  ];
}

/** The steps that an update would take once the set is resumed. */
export function pauseNotes({ start, goal }: Plan): string[] {
  if (!goal.workload?.paused) return [];
  const resumed = plan(start, { ...goal, workload: { ...goal.workload, paused: false } });
  const waiting = resumed.steps
    .filter(({ step }) => step.kind !== "start")
    .map(({ step, before }) => describeStep(step, before, goal));
  return [
    "the set is paused; changes of its config, users and query controls wait until it is resumed",
    ...waiting.map((text) => `waits: ${text}`),
    ...(resumed.blocked === undefined ? [] : [`it could not be resumed as declared: ${resumed.blocked.cause}`]),
  ];
}

/** A member that cannot be asked has not said that there is no backup. */
export async function describeBackups(
  run: ProviderRun,
  { connection }: ConfigInputs,
  { start }: Plan,
  basis: PlanDocument["basis"],
): Promise<string> {
  const dataMembers = (start.config?.members ?? []).filter(
    ({ host, arbiterOnly }) => !arbiterOnly && processAt(start, host).optime,
  );
  const hosts = dataMembers
    .map(({ host }) => host)
    .sort((a, b) => Number(b === start.primary) - Number(a === start.primary));
  const ask = (pool: MemberPool): Promise<string | undefined> => Promise.resolve(run.describeBackups?.(pool, hosts));
  const answer = basis === "live set" ? await withMembers(connection, ask).catch(() => undefined) : undefined;
  return answer ?? "the age of the newest backup could not be read";
}
