// A proposer that knows no rules, so that only the gate stands between it and the data.
import { seededSet } from "../../../components/plan/restore";
import { declaredAt, entryOf } from "./state";

const KINDS = ["initiate", "force", "reconfig", "reconfig", "restart", "repair", "stepDown", "leave", "pause"];

function changedMembers(random, { members }, goal) {
  const target = random.pick(members);
  const joiner = random.pick(goal.config.members.filter(({ host }) => !entryOf({ members }, host)));
  const change = (fields) =>
    members.map((each) => (each === target && !each.arbiterOnly ? { ...each, ...fields } : each));
  return random.pick([
    members.filter((member) => member !== target),
    change({ votes: 0, priority: 0 }),
    change({ votes: 1, priority: random.below(2) }),
    joiner && !joiner.arbiterOnly ? [...members, { ...joiner, votes: random.below(2), priority: 0 }] : members,
  ]);
}

function recklessRestoreStep(random, hosts, goal) {
  const kind = random.pick(["prepareRestore", "stopWrites", "stopAll", "switchData"]);
  return { kind, hosts, seeded: seededSet(goal), staying: goal.workload.hosts, wasServing: true };
}

export function recklessStep({ random, pods, applied, options }, { config, primary }, goal) {
  if (options.restores)
    return (
      applied.restore &&
      recklessRestoreStep(
        random,
        pods.map(({ host }) => host),
        goal,
      )
    );
  const { host } = random.pick(pods);
  const kind = random.pick(options.editsCache ? [...KINDS, "setOptions"] : KINDS);
  switch (kind) {
    case "initiate":
      return { kind, host, config: goal.config };
    case "force": {
      if (!entryOf(config, host) || entryOf(config, host).arbiterOnly) return undefined;
      const vote = (member) => Number(member.host === host || random.chance(0.2));
      const members = config.members.filter(({ arbiterOnly }) => !arbiterOnly).map((member) => [member, vote(member)]);
      const forced = members.map(([member, votes]) => ({ ...member, votes, priority: votes }));
      return { kind, host, config: { ...config, members: forced } };
    }
    case "reconfig":
      return config && { kind, config: { ...config, members: changedMembers(random, config, goal) } };
    case "stepDown":
      return primary && { kind, host: primary, successor: host };
    case "leave":
      if (pods.length > 1 && host === pods.at(-1).host) return { kind: "stop", hosts: [host] };
      return { kind: declaredAt(applied, host) ? random.pick(["empty", "move"]) : "empty", host };
    case "pause":
      return { kind, hosts: pods.map((pod) => pod.host) };
    default:
      return { kind, host };
  }
}
