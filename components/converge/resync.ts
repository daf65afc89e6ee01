// Takes a member out, sets its data aside, and lets it join and sync afresh. It can be killed anywhere and run again.
import type { Context } from "../observe/context";
import type { ConfigInputs } from "../observe/inputs";
import { Observer } from "../observe/observer";
import { withContext } from "../observe/session";
import { type Goal, type Observed, hostsOf, podHostsOf, processAt } from "../plan/observed";
import { plan } from "../plan/plan";
import { resolveMembership } from "../schema/membership";
import { shortName, shortNames } from "../shared/names";
import { Refusal } from "../shared/problem";
import { type Member, memberAt } from "../shared/setConfig";
import { Convergence, type VolatileSettings, type Writer } from "./convergence";
import { Leases } from "./leases";
import { markForResync } from "./records";
import { RuntimeSecret } from "./runtimeSecret";

type Report = (line: string) => void;

export function resyncMember(
  inputs: ConfigInputs,
  member: string,
  report: Report,
  volatileSettings?: VolatileSettings,
): Promise<void> {
  return new Leases(`replset resync ${shortName(member)}`, report).holding(inputs.connection, (lease) =>
    withContext(inputs, {}, (context) => resync(context, member, report, { lease, volatileSettings })),
  );
}

async function resync(context: Context, name: string, report: Report, writer: Writer): Promise<void> {
  const { goal, cluster } = context;
  const { observed, cluster: view } = await new Observer(context).observe();
  const begun = view?.runtime.state.resyncing ?? [];
  const declared = [...goal.config.members, ...arrivals(observed, begun)].find(
    ({ host }) => name === host || name === shortName(host),
  );
  if (declared === undefined) throw new Refusal(`${name} is no member; use one of ${shortNames(hostsOf(goal.config))}`);
  const { host } = declared;

  const [other] = [...begun, ...observed.resync].filter((each) => each !== host && memberAt(goal.config, each));
  if (other !== undefined)
    throw new Refusal(
      `the resync of ${shortName(other)} is unfinished; run \`replset resync ${shortName(other)}\` or pulumi up first`,
    );

  // An earlier run may have set the data aside already, and the sync that followed is then not thrown away.
  const resumes = begun.includes(host) && processAt(observed, host).health !== "stale";
  const onlyResync = goalForResync(observed, goal, declared);
  const { blocked } = plan({ ...observed, resync: resumes ? observed.resync : [...observed.resync, host] }, onlyResync);
  if (blocked !== undefined) throw new Refusal(`${blocked.cause}; ${blocked.fix}`);
  // A member that has moved back to an old directory may be too stale, and then the update cannot finish without us.
  const { pod, health } = processAt(observed, host);
  if (pod?.misplaced && health !== "stale" && !begun.includes(host))
    throw new Refusal("a move is unfinished; run pulumi up first");
  if (!resumes) await markForResync(context, host, true);
  if (cluster) await new RuntimeSecret(cluster).beginResync(host);
  await new Convergence({ ...context, goal: onlyResync }, report, writer).run();
}

/**
 * The stored inputs lack a member that was added by an update that then failed, as it does where an old volume is too
 * stale. Once a resync has taken such a member out, it comes back hidden, and the next update gives it its fields.
 */
function arrivals(observed: Observed, begun: readonly string[]): Member[] {
  const standIns = begun.map((host) => ({ host, votes: 0 as const, hidden: true }));
  const live = observed.config?.members.filter(({ host }) => podHostsOf(observed).includes(host)) ?? [];
  return [...live, ...resolveMembership(standIns, {}).config.members];
}

/**
 * The other members stay as they run, because the stored inputs may be behind an update that stopped halfway. This
 * member takes its vote and priority from the stack, because an earlier resync may have stopped before it gave them back.
 */
function goalForResync({ config, concerns }: Observed, goal: Goal, declared: Member): Goal {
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
