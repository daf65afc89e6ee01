// Everything that the providers of one process share. Pulumi starts that process anew for each preview and update.
import type { dynamic } from "@pulumi/pulumi";
import { type Connection, isKubernetes } from "../../clients/connection";
import { say, warn } from "../../clients/log";
import { MemberPool } from "../../clients/mongo/memberPool";
import { Leases } from "../../converge/leases";
import type { VolatileSettings } from "../../converge/convergence";
import type { BackupSteps, Context } from "../../observe/context";
import type { ConfigInputs } from "../../observe/inputs";
import { type PlanDocument, encodePlan, mapTexts } from "../../plan/document";
import type { Plan } from "../../plan/plan";
import { renderPlan } from "../../plan/render";
import { CheckedConnections } from "./checkedConnections";
import { Claims } from "./claims";
import { enginePrintsText } from "./engine";
import type { Endpoint } from "./endpoint";
import { Lingering } from "./lingering";

export type ProviderFactory = (run: ProviderRun) => dynamic.ResourceProvider;

/** Says how old the newest backup is, by the word of the first of these members that answers. Undefined if it cannot tell. */
export type DescribeBackups = (pool: MemberPool, hosts: readonly string[]) => Promise<string | undefined>;

/** Brings the apps' Secrets in line with the set as an update has left it. */
export type FollowSet = (context: Context, otherNamespaces: Iterable<string>) => Promise<void>;

export type MakeBackupSteps = (
  context: Context,
  run: { readonly report: (line: string) => void; readonly confirmLease: () => Promise<void> },
) => Promise<BackupSteps>;

export type RestorePreview = Pick<PlanDocument, "risks" | "notes">;

/** For a plan that restores in place. It throws where the restore is known to fail. */
export type PreviewRestore = (inputs: ConfigInputs, plan: Plan) => Promise<RestorePreview>;

export const setKeyOf = (connection: Connection | undefined): string | undefined =>
  isKubernetes(connection) ? `${connection.kubernetes.namespace}/${connection.kubernetes.name}` : undefined;

export class ProviderRun {
  readonly leases = new Leases("pulumi", (line) => this.once(line, say));
  /** The sets whose data this update has replaced, by `setKeyOf`. Its preview saw only their old data. */
  readonly restoredSets = new Set<string | undefined>();
  readonly connections = new CheckedConnections();
  /** For looking only. What changes a set logs in afresh. */
  readonly pools = new Lingering(
    (connection: Connection | undefined) => MemberPool.forMany(connection),
    (pool) => pool.close(),
  );
  /** The inputs of each ReplicaSetConfig that has been checked. Nothing else tells a provider that a program declares one. */
  readonly declaredSets = new Map<string, ConfigInputs>();
  /** Those into which any set of the program copies a Secret. */
  readonly otherNamespaces = new Set<string>();
  private readonly claimsByKey = new Map<unknown, Claims<Endpoint>>();
  private readonly declaredByKey = new Map<string, readonly unknown[]>();
  private readonly said = new Set<string>();

  constructor(
    readonly volatileSettings: VolatileSettings = {},
    readonly describeBackups?: DescribeBackups,
    private readonly redact = (text: string): string => text,
    readonly followSet?: FollowSet,
    readonly backupSteps?: MakeBackupSteps,
    readonly previewRestore?: PreviewRestore,
  ) {}

  /** Notes what one resource declares, and gives what others have declared under this key in this run. */
  declaredBefore<Declared>(key: string, declared: Declared): readonly Declared[] {
    const earlier = (this.declaredByKey.get(key) ?? []) as readonly Declared[];
    this.declaredByKey.set(key, [...earlier, declared]);
    return earlier;
  }

  /** The same object for every provider that asks with this key. */
  claims<Declared extends Endpoint>(key: unknown): Claims<Declared> {
    if (!this.claimsByKey.has(key)) this.claimsByKey.set(key, new Claims());
    return this.claimsByKey.get(key) as unknown as Claims<Declared>;
  }

  /** Pulumi shows the line among its diagnostics. */
  readonly warn = (message: string): void => this.once(message, warn);

  /** The document follows the text unless a person is known to read the output: `replset report` needs it. */
  printPlan(document: PlanDocument): void {
    say(renderPlan(document));
    // Pulumi cannot mask a secret in the encoded line.
    if (!enginePrintsText()) say(encodePlan(mapTexts(document, this.redact)));
  }

  /** Pulumi asks some questions twice in a run. */
  private once(line: string, print: (line: string) => void): void {
    if (!this.said.has(line)) print(line);
    this.said.add(line);
  }
}
