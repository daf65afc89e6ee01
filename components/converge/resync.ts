// Takes a member out, sets its data aside, and lets it join and sync afresh. It can be killed anywhere and run again.
import { changeRuntime } from "../connect/runtimeSecret";
import { plan } from "../plan/plan";
import { type Goal, type World, hostsOf, processAt } from "../plan/world";
import { shortName, shortNames } from "../spec/names";
import { Refusal } from "../spec/problem";
import { type Member, memberAt } from "../spec/setConfig";
import type { Context } from "./context";
import { markForResync } from "./execute";
import type { ConfigInputs } from "./goal";
import { Leases } from "./leases";
import { Convergence } from "./loop";
import { Observer } from "./observe";
import { withContext } from "./session";

type Report = (line: string) => void;

export function resyncMember(inputs: ConfigInputs, member: string, report: Report): Promise<void> {
  return new Leases(`replset resync ${shortName(member)}`, report).holding(inputs.connection, (lease) =>
    withContext(inputs, {}, (context) => resync({ ...context, lease }, member, report)),
  );
}

async function resync(context: Context, name: string, report: Report): Promise<void> {
  const { goal, cluster } = context;
  const declared = goal.config.members.find(({ host }) => name === host || name === shortName(host));
  if (declared === undefined) throw new Refusal(`${name} is no member; use one of ${shortNames(hostsOf(goal.config))}`);
  const { host } = declared;

  const { world, cluster: view } = await new Observer(context).observe();
  const begun = view?.runtime.state.resyncing ?? [];
  const [other] = [...begun, ...world.resync].filter((each) => each !== host && memberAt(goal.config, each));
  if (other !== undefined)
    throw new Refusal(
      `the resync of ${shortName(other)} is unfinished; run \`replset resync ${shortName(other)}\` or pulumi up first`,
    );

  // An earlier run may have set the data aside already, and the sync that followed is then not thrown away.
  const resumes = begun.includes(host) && processAt(world, host).health !== "stale";
  const onlyResync = goalForResync(world, goal, declared);
  const { blocked, steps } = plan({ ...world, resync: resumes ? world.resync : [...world.resync, host] }, onlyResync);
  if (blocked !== undefined) throw new Refusal(`${blocked.cause}; ${blocked.fix}`);
  if (steps.some(({ step }) => step.kind === "move")) throw new Refusal("a move is unfinished; run pulumi up first");
  if (!resumes) await markForResync(context, host, true);
  if (cluster) await changeRuntime(cluster.api, cluster.set, (state) => ({ ...state, resyncing: [host] }));
  await new Convergence({ ...context, goal: onlyResync }, report).run();
}

/**
 * The other members stay as they run, because the stored inputs may be behind an update that stopped halfway. This
 * member takes its vote and priority from the stack, because an earlier resync may have stopped before it gave them back.
 */
function goalForResync({ config, concerns }: World, goal: Goal, declared: Member): Goal {
  const live = config && memberAt(config, declared.host);
  const isHalfJoined =
    live === undefined || live.votes < declared.votes || (live.priority === 0 && declared.priority > 0);
  const others = config?.members.filter((member) => member !== live) ?? [];
  return {
    name: goal.name,
    config: config === undefined ? goal.config : isHalfJoined ? { ...config, members: [...others, declared] } : config,
    concerns: { ...goal.concerns, ...(!isHalfJoined && concerns) },
  };
}
