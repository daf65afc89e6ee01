// An explain reply, in any release's layout, as one tree with its totals and warnings.
import type { Document } from "mongodb";
import { comparable } from "../../clients/mongo/bson";
import type { IndexHint } from "../../features/queryControls/pinnedIndexes";
import { type Settings, hintsIn } from "../../features/queryControls/querySettings/commands";
import { describeIndex, isNatural } from "../../features/queryControls/queryDocuments";

export const MAX_TIME_EXPIRED = 50;

export interface PlanNode {
  readonly stage: string;
  readonly index?: string;
  readonly keyPattern?: Document;
  /** The other collection of a join or a union. */
  readonly collection?: string;
  readonly sortPattern?: Document;
  readonly filter?: Document;
  readonly returned?: number;
  readonly keysExamined?: number;
  readonly documentsExamined?: number;
  readonly usedDisk?: boolean;
  /** A join that reads the whole of the other collection. */
  readonly scansCollection?: boolean;
  readonly inputs: readonly PlanNode[];
}

export interface Warning {
  readonly kind: "collection-scan" | "in-memory-sort" | "no-collection" | "unusable-index";
  readonly message: string;
}

export interface QueryPlan {
  readonly tree: PlanNode;
  readonly rejectedPlans: number;
  readonly decidedBy: "query settings" | "index filter" | "hint" | "planner";
  readonly querySettings?: Document;
  readonly queryShapeHash?: string;
  /** Absent if the query was only planned. */
  readonly execution?: {
    readonly returned: number;
    readonly keysExamined: number;
    readonly documentsExamined: number;
    readonly milliseconds: number;
    /** The server reports a query that failed while it ran as a successful explain. */
    readonly error?: string;
    readonly errorCode?: number;
  };
  readonly warnings: readonly Warning[];
}

interface StageReply {
  readonly stage: string;
  readonly planNodeId?: number;
  readonly indexName?: string;
  readonly keyPattern?: Document;
  readonly sortPattern?: Document;
  readonly filter?: Document;
  readonly foreignCollection?: string;
  readonly strategy?: string;
  readonly nReturned?: number;
  readonly keysExamined?: number;
  readonly docsExamined?: number;
  readonly usedDisk?: boolean;
  readonly inputStage?: StageReply;
  readonly inputStages?: readonly StageReply[];
  readonly outerStage?: StageReply;
  readonly innerStage?: StageReply;
  readonly thenStage?: StageReply;
  readonly elseStage?: StageReply;
}

interface CursorExplain {
  readonly queryPlanner: {
    readonly namespace: string;
    readonly queryHash?: string;
    readonly indexFilterSet?: boolean;
    readonly querySettings?: Settings;
    /** The slot-based engine nests the tree under `queryPlan`. */
    readonly winningPlan: StageReply & { readonly queryPlan?: StageReply };
    readonly rejectedPlans?: readonly unknown[];
  };
  readonly executionStats?: {
    readonly nReturned: number;
    readonly executionTimeMillis: number;
    readonly totalKeysExamined: number;
    readonly totalDocsExamined: number;
    readonly errorMessage?: string;
    readonly errorCode?: number;
    readonly executionStages: StageReply;
  };
}

interface PipelineStage {
  readonly $cursor?: CursorExplain;
  readonly $geoNearCursor?: CursorExplain;
  readonly $sort?: { readonly sortKey: Document };
  readonly $match?: Document;
  readonly $lookup?: { readonly from: string };
  readonly $graphLookup?: { readonly from: string };
  readonly $unionWith?: { readonly coll: string; readonly pipeline?: readonly PipelineStage[] };
  readonly nReturned?: number;
  readonly executionTimeMillisEstimate?: number;
  readonly totalKeysExamined?: number;
  readonly totalDocsExamined?: number;
  readonly collectionScans?: number;
  readonly indexesUsed?: readonly string[];
  readonly usedDisk?: boolean;
}

export type ExplainReply = Partial<CursorExplain> & {
  readonly stages?: readonly PipelineStage[];
  readonly queryShapeHash?: string;
};

export function readPlan(reply: ExplainReply, hinted: boolean): QueryPlan {
  // A find, and a pipeline that the query engine took over whole, have no list of stages.
  const stages = reply.stages ?? [{ $cursor: reply as CursorExplain }];
  const tree = pipelineTree(stages) ?? { stage: "EOF", inputs: [] };
  const everyStage = withUnions(stages);
  const cursors = everyStage.flatMap((stage) => cursorOf(stage) ?? []);
  const planners = cursors.map((cursor) => cursor.queryPlanner);
  const querySettings = planners.map((planner) => planner.querySettings).find(Boolean);
  const namespace = planners[0]?.namespace ?? "the collection";
  const nodes = nodesOf(tree, namespace);
  const hints = hintsIn(querySettings);
  // Where the allowed indexes give no plan, the server plans again without them, and still reports the settings.
  const ignored = hints.filter((hint) => nodes.some((node) => defies(node, hint)));
  const steered = ignored.length === 0 && (hints.length > 0 || querySettings?.queryFramework !== undefined);
  // In order of precedence: each makes the server ignore those after it.
  const decidedBy = steered
    ? "query settings"
    : planners.some((planner) => planner.indexFilterSet)
      ? "index filter"
      : hinted
        ? "hint"
        : "planner";

  const runs = cursors.flatMap((cursor) => cursor.executionStats ?? []);
  const total = (field: "totalKeysExamined" | "totalDocsExamined"): number =>
    [...runs, ...everyStage].reduce((sum, part) => sum + (part[field] ?? 0), 0);
  const execution = runs[0] && {
    returned: stages.at(-1)?.nReturned ?? runs[0].nReturned,
    keysExamined: total("totalKeysExamined"),
    documentsExamined: total("totalDocsExamined"),
    milliseconds: Math.max(runs[0].executionTimeMillis, stages.at(-1)?.executionTimeMillisEstimate ?? 0),
    error: runs.map((run) => run.errorMessage).find(Boolean),
    errorCode: runs.map((run) => run.errorCode).find(Boolean),
  };
  return {
    tree,
    rejectedPlans: planners[0]?.rejectedPlans?.length ?? 0,
    decidedBy,
    querySettings,
    queryShapeHash: reply.queryShapeHash,
    execution,
    warnings: [
      ...ignored.map(ignoredWarning),
      ...(decidedBy === "index filter" && nodes[0]?.stage === "COLLSCAN" ? [USELESS_FILTER] : []),
      ...nodes.flatMap(warningsOf),
    ],
  };
}

function cursorOf(stage: PipelineStage): CursorExplain | undefined {
  return stage.$cursor ?? stage.$geoNearCursor;
}

function withUnions(stages: readonly PipelineStage[]): PipelineStage[] {
  return stages.flatMap((stage) => [stage, ...withUnions(stage.$unionWith?.pipeline ?? [])]);
}

function pipelineTree(stages: readonly PipelineStage[]): PlanNode | undefined {
  return stages.reduce<PlanNode | undefined>((input, stage) => {
    const cursor = cursorOf(stage);
    if (cursor !== undefined) return cursorTree(cursor);
    const union = pipelineTree(stage.$unionWith?.pipeline ?? []);
    return {
      stage: Object.keys(stage).find((key) => key.startsWith("$")) ?? "unknown",
      collection: stage.$lookup?.from ?? stage.$graphLookup?.from ?? stage.$unionWith?.coll,
      index: stage.indexesUsed?.join(", ") || undefined,
      sortPattern: stage.$sort?.sortKey,
      filter: stage.$match,
      returned: stage.nReturned,
      keysExamined: stage.totalKeysExamined,
      documentsExamined: stage.totalDocsExamined,
      usedDisk: stage.usedDisk || undefined,
      scansCollection: (stage.collectionScans ?? 0) > 0 || undefined,
      inputs: [input, union].filter((node) => node !== undefined),
    };
  }, undefined);
}

function cursorTree({ queryPlanner: { winningPlan }, executionStats }: CursorExplain): PlanNode {
  const executed = executionStats?.executionStages;
  if (winningPlan.queryPlan === undefined) return stageTree(executed ?? winningPlan, []);
  // The slot-based engine runs other stages than it plans; each names the planned node that it came from.
  return stageTree(winningPlan.queryPlan, executed === undefined ? [] : flatten(executed));
}

function inputsOf(stage: StageReply): StageReply[] {
  const { inputStage, inputStages = [], outerStage, innerStage, thenStage, elseStage } = stage;
  return [inputStage, ...inputStages, outerStage, innerStage, thenStage, elseStage].filter((input) => !!input);
}

function flatten(stage: StageReply): StageReply[] {
  return [stage, ...inputsOf(stage).flatMap(flatten)];
}

function stageTree(stage: StageReply, slotStages: readonly StageReply[]): PlanNode {
  const own = slotStages.filter(({ planNodeId }) => planNodeId === stage.planNodeId);
  return {
    stage: stage.stage,
    index: stage.indexName,
    keyPattern: stage.keyPattern,
    collection: stage.foreignCollection,
    sortPattern: stage.sortPattern,
    filter: stage.filter !== undefined && Object.keys(stage.filter).length > 0 ? stage.filter : undefined,
    returned: (own[0] ?? stage).nReturned,
    keysExamined: stage.keysExamined,
    documentsExamined: stage.docsExamined,
    usedDisk: [stage, ...own].some(({ usedDisk }) => usedDisk) || undefined,
    scansCollection: stage.strategy === "NestedLoopJoin" || stage.strategy === "HashJoin" || undefined,
    inputs: inputsOf(stage).map((input) => stageTree(input, slotStages)),
  };
}

/** With the namespace that it reads: for a join, the other collection. */
type PlacedNode = PlanNode & { readonly namespace: string };

/** Each node after its inputs. */
function nodesOf(node: PlanNode, namespace: string): PlacedNode[] {
  const db = namespace.slice(0, namespace.indexOf(".") + 1);
  // The slot-based engine gives the other collection with its database, and a pipeline's stage gives it without.
  const other = node.collection && (node.stage.startsWith("$") ? db : "") + node.collection;
  return [
    ...node.inputs.flatMap((input, i) => nodesOf(input, (i > 0 && other) || namespace)),
    { ...node, namespace: other ?? namespace },
  ];
}

function defies(node: PlacedNode, { ns, allowedIndexes }: IndexHint): boolean {
  const { namespace, stage, scansCollection, index, keyPattern } = node;
  if (namespace !== `${ns.db}.${ns.coll}`) return false;
  if (stage === "COLLSCAN" || scansCollection) return !allowedIndexes.some(isNatural);
  // Some stages give only the index's name, and then any allowed key pattern may be that index's.
  const mayBe = (allowed: unknown): boolean =>
    typeof allowed === "string"
      ? index?.split(", ").includes(allowed) === true
      : !isNatural(allowed) && (typeof keyPattern !== "object" || comparable(allowed) === comparable(keyPattern));
  return index !== undefined && !allowedIndexes.some(mayBe);
}

function ignoredWarning({ ns, allowedIndexes }: IndexHint): Warning {
  const allowed = allowedIndexes.map(describeIndex).join(" or ");
  const message = `The query settings had no effect: they allow only ${allowed} on ${ns.db}.${ns.coll}, which ${UNUSABLE}.`;
  return { kind: "unusable-index", message };
}

const UNUSABLE = "is missing, hidden or unfit for this query";
const USELESS_FILTER: Warning = {
  kind: "unusable-index",
  message: `Each index that the filter allows ${UNUSABLE}; \`replset doctor --stack\` names those that are missing.`,
};

function warningsOf(node: PlacedNode): Warning[] {
  const warnings: Warning[] = [];
  if (node.stage === "COLLSCAN") {
    warnings.push({ kind: "collection-scan", message: `Collection scan: ${node.namespace} is read with no index.` });
  }
  if (node.scansCollection) {
    const message = `Collection scan: the join reads ${node.collection} with no index; index its foreign field.`;
    warnings.push({ kind: "collection-scan", message });
  }
  if (node.stage === "SORT" || node.stage === "$sort") {
    const keys = Object.keys(node.sortPattern ?? {}).join(", ");
    const spill = node.usedDisk ? ", and it spilled to disk" : "";
    warnings.push({ kind: "in-memory-sort", message: `In-memory sort: no index gives the order of ${keys}${spill}.` });
  }
  if (node.stage === "EOF") {
    const message = `Nothing is read: ${node.namespace} does not exist, or the filter can never match.`;
    warnings.push({ kind: "no-collection", message });
  }
  return warnings;
}
