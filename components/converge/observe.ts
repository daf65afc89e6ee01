import { type ConfigDocument, fromDocument } from "../connect/configDocument";
import { usesPassword } from "../connect/connection";
import { within } from "../connect/memberPool";
import { withExpectedStarts } from "../plan/emptyVoters";
import { type Process, type World, hostsOf } from "../plan/world";
import { withPort } from "../spec/setConfig";
import { best } from "../spec/values";
import type { Context } from "./context";
import { logObservation } from "./debugLines";
import { earlierSetOf, expectedSetId } from "./earlierSet";
import { type Survey, judge, rowOf, setIdOf } from "./health";
import { type Reading, STATE, readMember } from "./reading";
import { type ClusterView, observeCluster } from "./workload/observe";

export interface Observation {
  readonly world: World;
  readonly readings: ReadonlyMap<string, Reading>;
  /** The server's form of `world.config`. */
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

  constructor(private readonly context: Context) {}

  async observe(): Promise<Observation> {
    const { goal, memory } = this.context;
    const cluster = this.context.cluster && (await observeCluster(this.context.cluster, this.looks++ === 0));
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
    const processes = [...verdicts].map(([host, { progress: _progress, ...verdict }]) => {
      const process = { ...factsOf(host, readings.get(host) ?? {}), ...verdict };
      return [host, cluster?.withPod(host, process, readings.get(host)?.fingerprint) ?? process] as const;
    });
    const primary = readings.get(survey.primary ?? "");
    const witness =
      primary ??
      [...readings.values()].find(({ hello, config }) => hello?.secondary && config?.version === document?.version);
    const seen: World = {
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
      processes: Object.fromEntries(processes),
      resync: [...(memory.resync ?? []), ...(cluster?.runtime.state.resync ?? [])],
      workload: cluster?.workload,
    };
    const world = withExpectedStarts(seen, goal);
    logObservation(goal.name, world);
    return {
      world,
      readings,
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
    const reading =
      this.pending.get(host) ?? readMember(this.context.pool, host).finally(() => this.pending.delete(host));
    this.pending.set(host, reading);
    const failure = this.failed.get(host);
    const result = await (failure === undefined ? reading : within(SECOND_LOOK_MS, reading).catch(() => failure));
    void reading.then((late) => (late.hello === undefined ? this.failed.set(host, late) : this.failed.delete(host)));
    return result;
  }

  /** Which of the configs that the members hold is ours and newest, and who is primary. */
  private survey(
    readings: ReadonlyMap<string, Reading>,
    cluster: ClusterView | undefined,
  ): Survey & { document?: ConfigDocument } {
    const { name } = this.context.goal;
    const named = [...readings].filter(([, { config }]) => config?._id === name);
    const ids = named.map(([, reading]) => setIdOf(reading));
    const replicaSetId =
      expectedSetId(this.context, cluster, ids) ?? best(ids, (id) => [ids.filter((other) => other === id).length]);
    const ours = named.filter(([, reading]) => setIdOf(reading) === replicaSetId);

    const newestTerm = Math.max(...ours.map(([, { status }]) => status?.term ?? 0));
    const [primary, primaryReading] =
      ours.find(
        ([host, { hello, status, concerns }]) =>
          hello?.ismaster && concerns && rowOf(status, host)?.state === STATE.primary && status?.term === newestTerm,
      ) ?? [];
    // A forced config has no term, and then the version alone decides.
    const documents = ours.flatMap(([, { config }]) => config ?? []);
    const byTerm = documents.every(({ term = -1 }) => term >= 0);
    const document = primaryReading?.config ?? best(documents, ({ term = 0, version }) => [byTerm ? term : 0, version]);
    return {
      name,
      replicaSetId,
      readings,
      primary,
      usesPassword: usesPassword(this.context.inputs.connection),
      document,
      config: document && fromDocument(document),
    };
  }
}

function factsOf(host: string, { version, startedAt, status, oplog, hello }: Reading): Omit<Process, "health"> {
  const own = rowOf(status, host);
  const holdsData =
    own?.optime !== undefined && own.optime.ts.t > 0 && own.state !== STATE.initialSync && !hello?.arbiterOnly;
  return {
    version,
    oplog,
    upSeconds: startedAt && (Date.now() - startedAt) / 1000,
    optime: holdsData ? [own.optime.t, own.optime.ts.t, own.optime.ts.i] : undefined,
  };
}
