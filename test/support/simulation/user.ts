// The person at the stack file, who edits it, reads refusals and does what they say.
import { plan } from "../../../components/plan/plan";
import { checkMembership } from "../../../components/schema/checkMembership";
import { goalOf, observe } from "./observe";
import { destroy } from "./provider";
import { erase, halt, hostAt } from "./state";

const ROLES = [{}, {}, {}, {}, {}, { priority: 2 }, { priority: 0 }, { votes: 0 }, { arbiterOnly: true }];

const newLocation = (state) => `disk-${++state.clock}`;
const newMember = (state) => ({ role: state.random.pick(ROLES), location: newLocation(state) });

function isValid(members) {
  const declared = members.map(({ role }, ordinal) => ({ ...role, host: hostAt(ordinal) }));
  return members.length > 0 && members.length <= 8 && checkMembership(declared, {}).length === 0;
}

export function declare(state, changes) {
  if (state.declared) state.history.push(state.declared);
  state.declared = { ...state.declared, ...changes };
  state.update = undefined;
  state.note("declare", JSON.stringify(changes.members?.map(({ role, location }) => [location, role]) ?? changes));
}

export function declareFirst(state) {
  const length = state.random.pick([1, 2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8]);
  const members = Array.from({ length }, () => newMember(state));
  return isValid(members) ? declare(state, { members, template: 0 }) : declareFirst(state);
}

export function edit(state) {
  const { random } = state;
  const { members, template } = state.declared;
  if (random.chance(0.2)) return declare(state, { template: template + 1 });
  const ordinal = random.below(members.length);
  const edited = random.pick([
    [...members, newMember(state)],
    [...members, newMember(state), newMember(state)],
    members.slice(0, -1 - random.below(2)),
    members.with(ordinal, { ...members[ordinal], role: random.pick(ROLES) }),
    members.with(ordinal, { ...members[ordinal], location: newLocation(state) }),
    members.map((member) => ({ ...member, location: newLocation(state) })),
  ]);
  if (isValid(edited)) declare(state, { members: edited });
}

export function revert(state) {
  const { members, template } = state.history.at(-1) ?? state.declared;
  declare(state, { members, template });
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
  const length = Math.max(...members.map(({ host }) => Number(/\d+/.exec(host)[0]) + 1));
  const restored = Array.from({ length }, (_, ordinal) => {
    const { votes = 0, priority = 0, arbiterOnly = false } = members.find(({ host }) => host === hostAt(ordinal)) ?? {};
    const location = state.lastDisks.get(hostAt(ordinal))?.location ?? newLocation(state);
    return { role: { votes, priority, arbiterOnly }, location };
  });
  if (JSON.stringify(restored) === JSON.stringify(state.declared.members)) return false;
  declare(state, { members: restored });
  return true;
}

/** Does what a refusal that lasts asks for. False if it offers no way on. */
export function follow(state, refusal) {
  const { cause, fix } = refusal;
  const occupied = state.pods.find(({ disk }) => disk.hasOwnData);
  if (fix.includes("take forceReconfig out")) declare(state, { force: undefined });
  else if (fix.includes("run pulumi destroy")) destroy(state);
  else if (fix.includes("take startEmpty out")) declare(state, { startEmpty: undefined });
  else if (cause.includes("databases of its own") && occupied) halt(occupied, erase(occupied.disk) && "booting");
  else if (fix.includes("first add a member that can be elected")) {
    declare(state, { members: [...state.declared.members, { role: { priority: 1 }, location: newLocation(state) }] });
  } else if (state.newestConfig && !state.hasRestored && declareWhereDataLies(state)) state.hasRestored = true;
  else if (fix.includes("set startEmpty") && state.acknowledged.length === 0 && !state.declared.startEmpty) {
    declare(state, { startEmpty: /set startEmpty: (\w+)/.exec(fix)[1] });
  } else return force(state, refusal);
  return true;
}
