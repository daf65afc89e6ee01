// The person at the stack file, who edits it, reads refusals and does what they say.
import { plan } from "../../../components/plan/plan";
import { checkMembership } from "../../../components/schema/checkMembership";
import { goalOf, observe } from "./observe";
import { destroy } from "./provider";
import { TOKEN } from "./restore";
import { erase, halt, hostAt, limitGB, withHosts } from "./state";

const ROLES = [{}, {}, {}, {}, {}, { priority: 2 }, { priority: 0 }, { votes: 0 }, { arbiterOnly: true }];

const newLocation = (state) => `disk-${++state.clock}`;
const newName = (state) => (state.random.chance(state.nameRate) ? `n${++state.clock}` : undefined);
const newMember = (state) => ({ name: newName(state), role: state.random.pick(ROLES), location: newLocation(state) });
const renamed = (state, { role }) => ({ name: `n${++state.clock}`, role, location: newLocation(state) });

/** Edits that only names allow. A name that comes back meets its old disk. */
function namedEdits(state, members, position) {
  const gone = state.history
    .flatMap((earlier) => earlier.members)
    .filter(({ name }) => name !== undefined && !members.some((member) => member.name === name));
  return [
    members.with(position, renamed(state, members[position])),
    members.map((member) => renamed(state, member)),
    members.toSpliced(position, 1),
    [...members, ...gone.slice(-1)],
  ].map((edited) => {
    // A directory bears its pod's name, so a member whose ordinal shifts gets another directory.
    const hostBefore = (member) => withHosts(members)[members.indexOf(member)]?.host;
    const hosts = withHosts(edited).map(({ host }) => host);
    return edited.map((member, i) =>
      (hostBefore(member) ?? hosts[i]) === hosts[i] ? member : { ...member, location: newLocation(state) },
    );
  });
}

function isValid(members) {
  const declared = withHosts(members).map(({ role, host }) => ({ ...role, host }));
  return members.length > 0 && members.length <= 8 && checkMembership(declared, {}).length === 0;
}

export function declare(state, changes) {
  if (state.declared) state.history.push(state.declared);
  state.declared = { ...state.declared, ...changes };
  state.update = undefined;
  state.note(
    "declare",
    JSON.stringify(changes.members?.map(({ name, role, location }) => [name, location, role]) ?? changes),
  );
}

export function declareThree(state) {
  declare(state, { members: [{}, {}, {}].map((role) => renamed(state, { role })), template: 0 });
}

export function declareFirst(state) {
  state.nameRate ??= state.random.pick([0, 0.5, 1]);
  const length = state.random.pick([1, 2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8]);
  const members = Array.from({ length }, () => newMember(state));
  return isValid(members) ? declare(state, { members, template: 0 }) : declareFirst(state);
}

export function edit(state) {
  const { random } = state;
  const { members, template } = state.declared;
  if (state.options.editsCache && random.chance(0.5)) {
    const next = template + random.below(2);
    return declare(state, { template: next, cacheGB: random.pick([undefined, 1, limitGB(next) - 1]) });
  }
  if (random.chance(0.2)) return declare(state, { template: template + 1 });
  const ordinal = random.below(members.length);
  const edited = random.pick([
    [...members, newMember(state)],
    [...members, newMember(state), newMember(state)],
    members.slice(0, -1 - random.below(2)),
    members.with(ordinal, { ...members[ordinal], role: random.pick(ROLES) }),
    members.with(ordinal, { ...members[ordinal], location: newLocation(state) }),
    members.map((member) => ({ ...member, location: newLocation(state) })),
    ...(state.nameRate > 0 ? namedEdits(state, members, ordinal) : []),
  ]);
  if (isValid(edited)) declare(state, { members: edited });
}

export function revert(state) {
  const { members, template, cacheGB } = state.history.at(-1) ?? state.declared;
  declare(state, { members, template, cacheGB });
}

/** A new time, an earlier one again, a restore that nobody has confirmed, or none any more. */
export function editRestore(state) {
  const { random, history } = state;
  const fresh = { key: `time-${++state.clock}`, confirm: TOKEN };
  const earlier = random.pick(history)?.restore;
  declare(state, { restore: random.pick([fresh, fresh, earlier, { ...fresh, confirm: undefined }, undefined]) });
}

/** Sets the refusal's token and reads the plan. Only what the plan's survivor lacks at this moment may be lost. */
export function force(state, { fix }) {
  const token = /set forceReconfig: (\S+),/.exec(fix)?.[1];
  if (token === undefined) return false;
  const goal = goalOf({ ...state.applied, force: token });
  const step = plan(observe(state, goal).observed, goal).steps.find(({ step }) => step.kind === "force")?.step;
  if (step === undefined) return false;
  state.review = { token, oplog: state.podOf(step.host).disk.oplog };
  declare(state, { force: token });
  return true;
}

/** Declares every member where it last ran, with the role that it had. */
function declareWhereDataLies(state) {
  const { members } = state.newestConfig;
  const ids = members.map(({ host }) => /^db-(\w+)/.exec(host)[1]);
  const length = Math.max(0, ...ids.filter((id) => !isNaN(id)).map((id) => Number(id) + 1));
  const restored = [...Array(length).keys(), ...ids.filter(isNaN)].map((id) => {
    const { votes = 0, priority = 0, arbiterOnly = false } = members.find(({ host }) => host === hostAt(id)) ?? {};
    const location = state.lastDisks.get(hostAt(id))?.location ?? newLocation(state);
    return { name: isNaN(id) ? id : undefined, role: { votes, priority, arbiterOnly }, location };
  });
  if (JSON.stringify(restored) === JSON.stringify(state.declared.members)) return false;
  declare(state, { members: restored });
  return true;
}

/** Does what a refusal that lasts asks for. False if it offers no way on. */
export function follow(state, refusal) {
  const { cause, fix } = refusal;
  const occupied = state.pods.find(({ disk }) => disk.hasOwnData);
  if (fix.includes("set confirm"))
    declare(state, { restore: { ...state.declared.restore, confirm: fix.split(" ").at(-1) } });
  else if (fix.includes("review the plan for the set as it is now")) state.update = undefined;
  else if (fix.includes("take forceReconfig out")) declare(state, { force: undefined });
  else if (fix.includes("take startEmpty out")) declare(state, { startEmpty: undefined });
  else if (fix.includes("run pulumi destroy")) destroy(state);
  else if (cause.includes("databases of its own") && occupied) halt(occupied, erase(occupied.disk) && "booting");
  else if (fix.includes("first add a member that can be elected")) {
    declare(state, { members: [...state.declared.members, { role: { priority: 1 }, location: newLocation(state) }] });
  } else if (state.newestConfig && !state.hasRestored && declareWhereDataLies(state)) state.hasRestored = true;
  else if (fix.includes("set startEmpty") && state.acknowledged.length === 0 && !state.declared.startEmpty) {
    declare(state, { startEmpty: /set startEmpty: (\w+)/.exec(fix)[1] });
  } else return force(state, refusal);
  return true;
}
