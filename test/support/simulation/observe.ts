// What the provider can learn of the simulated world, by the rules of components/observe/observer.ts and health.ts.
import { withExpectedStarts } from "../../../components/plan/emptyVoters";
import { resolveMembership } from "../../../components/schema/membership";
import { CACHE_SIZE } from "../../../components/shared/liveOptions";
import { GIBIBYTE } from "../../../components/shared/quantity";
import { isConfigCommitted, isNewer, linked, peersOf } from "./mongod";
import { isOnLostNode, pastIn, requestOf } from "./restore";
import { declaredAt, entryOf, isAhead, limitGB, withHosts } from "./state";

const VERSION = "8.0.23";
/** A healthy member may be this many writes behind. */
const TOLERATED_LAG = 3;

export function goalOf({ members, force, startEmpty, cacheGB, restore }) {
  const declared = withHosts(members).map(({ role, host }) => ({ ...role, host }));
  const security = { key: "key", tlsMode: "disabled", trustPreviousCa: true };
  const options = cacheGB && { [CACHE_SIZE]: String(cacheGB) };
  const workload = {
    hosts: declared.map(({ host }) => host),
    version: VERSION,
    security,
    oplog: {},
    options,
    restoreInPlace: requestOf(restore),
  };
  return { name: "db", ...resolveMembership(declared, {}), force, startEmpty, workload };
}

function judge(pod, id, config, primary) {
  const { disk, phase, host } = pod;
  if (phase === "booting") return { health: "starting" };
  if (phase !== "running" || pod.isSilent) return { health: "down" };
  if (disk.config && disk.config.id !== id) return { health: "foreign" };
  const optime = disk.oplog && entryOf(disk.config, host) ? [disk.oplog.term, disk.oplog.ts, 0] : undefined;
  if (!entryOf(config, host)) {
    if (disk.config) return { health: "outside", holds: disk.isArbiter ? "arbiter" : disk.oplog ? "data" : "arbiter" };
    return { health: "blank", holds: pod.isEvasive ? "unknown" : disk.hasOwnData ? "data" : undefined };
  }
  if (primary && !linked(primary, pod)) return { health: "down", optime };
  if (!entryOf(disk.config, host) || (!disk.oplog && !disk.isArbiter)) return { health: "syncing" };
  const isBehind =
    primary &&
    !disk.isArbiter &&
    (primary.disk.oplog.ts - disk.oplog.ts > TOLERATED_LAG || disk.config.version !== primary.disk.config.version);
  return { health: isBehind ? "syncing" : "healthy", optime };
}

function restoresIn({ lastRestore }, pods) {
  const freshest = pods.reduce((best, pod) => (isAhead(pod.disk.oplog, best?.disk.oplog) ? pod : best), undefined);
  const known = pastIn(lastRestore?.oplog).slice(-1);
  return { past: [...known, ...pastIn(freshest?.disk.oplog)], readFrom: freshest?.host };
}

export function observe(state, goal) {
  const { secret, applied } = state;
  const named = state.running().filter((pod) => !pod.isSilent && pod.disk.config);
  const recorded = state.memory.id ?? state.identity;
  const isForgotten = goal.startEmpty === `e${recorded}` && !named.some(({ disk }) => disk.config.id === recorded);
  const id = (isForgotten ? undefined : recorded) ?? named[0]?.disk.config.id;
  const ours = named.filter(({ disk }) => disk.config.id === id);
  const term = Math.max(...ours.map(({ disk }) => disk.term));
  const primary = ours.find((pod) => pod.primary && pod.disk.term === term);
  const newest = ours.reduce((best, { disk }) => (isNewer(disk.config, best) ? disk.config : best), undefined);
  const document = primary?.disk.config ?? newest;
  const config = document && { ...goal.config, members: document.members };

  const processOf = (pod) => {
    const staleOptions = pod.cacheGB === applied.cacheGB ? [] : [CACHE_SIZE];
    const takesOptions = pod.phase !== "off" && !pod.disk.isArbiter;
    const outdated = pod.template !== applied.template || (staleOptions.length > 0 && !takesOptions);
    const memoryLimit = limitGB(pod.template) * GIBIBYTE;
    const waitsEmpty = pod.phase === "waiting" && !pod.isSilent;
    const location = declaredAt(applied, pod.host)?.location ?? pod.disk.location;
    const broken = pod.phase === "off" || (outdated && waitsEmpty);
    const facts = {
      outdated,
      waitsEmpty,
      broken,
      staleOptions,
      memoryLimit,
      misplaced: location !== pod.disk.location,
      isOutOfReach: isOnLostNode(pod),
    };
    return [pod.host, { ...judge(pod, id, config, primary), pod: facts }];
  };
  const earlierId = document?.id ?? state.identity ?? state.memory.id;
  const observed = {
    config,
    configToken: document && `${id}-v${document.version}`,
    earlierSet: earlierId && { token: `e${earlierId}`, locations: [] },
    committed: !primary || isConfigCommitted(primary),
    primary: primary?.host,
    distantPrimary: ours.flatMap((pod) => peersOf(state, pod)).find((peer) => peer.primary)?.host,
    concerns: primary ? state.concerns : goal.concerns,
    processes: Object.fromEntries(state.pods.map(processOf)),
    resync: secret.resync,
    restores: applied.restore && restoresIn(state, primary ? [primary] : ours),
    restoreStage: state.update?.restoreStage,
    workload: {
      hosts: state.pods.map(({ host }) => host),
      security: { keys: ["key"], tlsMode: "disabled", issuers: [] },
      oplog: {},
      voters: secret.voters,
      hasBegunRestore: secret.begun !== undefined,
    },
  };
  return { observed: withExpectedStarts(observed, goal), id: document?.id };
}
