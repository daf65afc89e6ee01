// Reads the members and their pods, and gives the planner the set as it is.
import { usesPassword } from "../clients/connection";
import type { ConfigDocument } from "../clients/mongo/configDocument";
import { within } from "../clients/mongo/memberPool";
import { withExpectedStarts } from "../plan/emptyVoters";
import { type Observed, type Process, hostsOf } from "../plan/observed";
import { withPort } from "../shared/setConfig";
import type { Context } from "./context";
import { logObservation } from "./debugLines";
import { earlierSetOf, expectedSetId } from "./earlierSet";
import { judge } from "./health";
import { type ClusterView, observeCluster } from "./kubernetes/clusterView";
import { type Reading, readMember, shutsUsOut } from "./member";
import { OptionDrift } from "./optionDrift";
import { STATE, viewOf } from "./replies";
import { observeRestores } from "./restores";
import { type Survey, surveyOf } from "./survey";

export interface Observation {
  readonly observed: Observed;
  /** What the members were judged by. */
  readonly survey: Survey;
  /** The server's form of `observed.config`. */
  readonly document?: ConfigDocument;
  readonly cluster?: ClusterView;
  /** By host; see Verdict. */
  readonly progress: ReadonlyMap<string, number | undefined>;
}

/** A member that was silent last time does not hold up the next look for longer than this. */
const SECOND_LOOK_MS = 1000;

export class Observer {
  private looks = 0;
  private readonly failed = new Map<string, Reading>();
  private readonly pending = new Map<string, Promise<Reading>>();
  private readonly drift: OptionDrift;

  constructor(private readonly context: Context) {
    this.drift = new OptionDrift(context);
  }

  async observe(): Promise<Observation> {
    const { goal, memory } = this.context;
    const isFirstLook = this.looks++ === 0;
    const cluster = this.context.cluster && (await observeCluster(this.context.cluster, isFirstLook));
    const readings = new Map<string, Reading>();
    const readAll = async (hosts: readonly string[]): Promise<void> => {
      const unread = [...new Set(hosts)].filter((host) => !readings.has(host));
      const results = await Promise.all(unread.map((host) => this.read(host, cluster)));
      unread.forEach((host, i) => readings.set(host, results[i] ?? {}));
    };
    await readAll([...hostsOf(goal.config), ...(cluster?.workload.hosts ?? [])]);
    // Every declared member may be new.
    if (this.survey(readings, cluster).primary === undefined) await readAll(memory.hosts ?? []);
    await readAll(this.survey(readings, cluster).document?.members.map(({ host }) => withPort(host)) ?? []);

    const { document, ...survey } = this.survey(readings, cluster);
    const verdicts = new Map([...readings.keys()].map((host) => [host, judge(host, survey)]));
    const processes = [...verdicts].map(async ([host, { progress: _progress, ...verdict }]) => {
      const reading = readings.get(host) ?? {};
      const process = { ...factsOf(host, reading), ...verdict };
      return [
        host,
        await this.drift.addTo(cluster?.withPod(host, process, reading) ?? process, host, reading),
      ] as const;
    });
    const primary = readings.get(survey.primary ?? "");
    const witness =
      primary ??
      [...readings.values()].find(({ hello, config }) => hello?.secondary && config?.version === document?.version);
    const seen: Observed = {
      config: survey.config,
      configToken: document && `${survey.replicaSetId?.slice(-6)}-v${document.version}`,
      earlierSet: earlierSetOf(this.context, cluster, document && survey.replicaSetId),
      committed: primary === undefined || primary.committed === true,
      primary: survey.primary,
      distantPrimary: [...readings.values()].flatMap(({ hello }) =>
        hello?.secondary && hello.primary ? [withPort(hello.primary)] : [],
      )[0],
      concerns: primary?.concerns ?? goal.concerns,
      featureCompatibility: witness?.featureCompatibility,
      processes: Object.fromEntries(await Promise.all(processes)),
      resync: [...(memory.resync ?? []), ...(cluster?.runtime.state.resync ?? [])],
      workload: cluster?.workload,
    };
    const restores = await observeRestores(this.context, seen, readings, cluster);
    const observed = withExpectedStarts({ ...seen, restores }, goal);
    logObservation(goal.name, observed);
    return {
      observed,
      survey,
      document,
      cluster,
      progress: new Map([...verdicts].map(([host, { progress }]) => [host, progress])),
    };
  }

  private async read(host: string, cluster: ClusterView | undefined): Promise<Reading> {
    if (cluster?.cannotAnswer(host)) {
      this.context.pool.forget(host);
      return { error: "its pod does not run" };
    }
    const options = { together: this.looks > 1 };
    const reading =
      this.pending.get(host) ?? readMember(this.context.pool, host, options).finally(() => this.pending.delete(host));
    this.pending.set(host, reading);
    const failure = this.failed.get(host);
    const result = await (failure === undefined ? reading : within(SECOND_LOOK_MS, reading).catch(() => failure));
    // A failure of TLS comes at once, and an old one would have a sound member restarted.
    const isSilent = (late: Reading): boolean => late.hello === undefined && !shutsUsOut(late);
    void reading.then((late) => (isSilent(late) ? this.failed.set(host, late) : this.failed.delete(host)));
    return result;
  }

  private survey(readings: ReadonlyMap<string, Reading>, cluster: ClusterView | undefined): Survey {
    const { goal, inputs } = this.context;
    const survey = surveyOf(goal.name, readings, (seen) => expectedSetId(this.context, cluster, seen));
    return { ...survey, usesPassword: usesPassword(inputs.connection), isConfigSet: goal.role === "configsvr" };
  }
}

function factsOf(host: string, { version, startedAt, status, oplog, hello }: Reading): Omit<Process, "health"> {
  const own = viewOf(status, host);
  const holdsData =
    own?.optime !== undefined && own.optime.ts.t > 0 && own.state !== STATE.initialSync && !hello?.arbiterOnly;
  return {
    version,
    oplog,
    upSeconds: startedAt && (Date.now() - startedAt) / 1000,
    optime: holdsData ? [own.optime.t, own.optime.ts.t, own.optime.ts.i] : undefined,
  };
}
