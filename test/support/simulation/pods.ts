// Pods, their disks, and the rule of the start script in components/pulumi/pod/awaitSafeStart.sh.
// The script is taken to see the list of voters as it stands in the Secret; the kubelet's delay is not simulated.
import { linked } from "./mongod";
import { takeRestoredFiles } from "./restore";
import { declaredAt, entryOf, erase, halt } from "./state";

/** Starts a pod on the declared location. */
export function createPod(state, host) {
  const disk = state.diskAt(declaredAt(state.applied, host).location);
  const isNamed = [...state.lastDisks].some(([other, { config }]) => other !== host && entryOf(config, host));
  const isMember = isNamed || entryOf(state.newestConfig, host);
  // Outside the promise: a member whose directory is put back from an older copy.
  if (isMember && disk !== state.lastDisks.get(host)) erase(disk, true);
  if (!disk.hasFiles && !isMember && !state.isCalm && state.random.chance(state.ownDataRate)) {
    Object.assign(disk, { hasFiles: true, hasOwnData: true });
    state.note("own data", host);
  }
  const pod = { host, disk, side: 0, template: state.applied.template, cacheGB: state.applied.cacheGB };
  state.pods = [...state.pods.filter((other) => other.host !== host), pod];
  halt(pod);
}

/** Whoever brought data of their own takes it away again when the pod goes. */
export function removePod({ disk }) {
  if (disk.hasOwnData) erase(disk);
}

/** Why the script lets an empty member start now, if it does. */
function release(state, pod) {
  const { without } = state.options;
  const list = state.secret.voters;
  if (without === "waiting") return "unchecked";
  if (list === undefined) return without === "waitingForList" ? "unchecked" : undefined;
  if (!list.includes(pod.host)) return "not listed";
  if (list.length <= 2) return "one other voter";
  for (const peer of list.map(state.podOf)) {
    if (!peer?.primary || !linked(pod, peer)) continue;
    const key = `${peer.host} ${peer.disk.term}`;
    if (!pod.firstWrites.has(key)) pod.firstWrites.set(key, peer.disk.oplog.ts);
    const gain = peer.primary.committed?.ts - pod.firstWrites.get(key);
    if (gain > 0 || (gain === 0 && without === "strictlyGreater")) return "newer commit";
  }
  return undefined;
}

export function runStartScript(state, pod) {
  if (!state.happens(0.6)) return;
  takeRestoredFiles(state, pod);
  if (!pod.disk.hasFiles) {
    pod.phase = "waiting";
    const reason = release(state, pod);
    if (reason === undefined) return;
    if (state.lastDisks.has(pod.host)) state.note(`released: ${reason}`, pod.host);
  }
  pod.phase = "running";
  pod.disk.hasFiles = true;
  state.lastDisks.set(pod.host, pod.disk);
}
