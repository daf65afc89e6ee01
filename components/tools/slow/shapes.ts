// Sums the slow operations in mongod's log by shape. It keeps one line of each shape, so any amount of log fits in memory.
import { SYSTEM_DATABASES } from "../../clients/mongo/databases";
import { splitNamespace } from "../../shared/names";
import { isRecord } from "../../shared/values";
import { type Json, type Request, asJson, firstKey, isOperators, requestOf } from "../advice/access";

export interface Selection {
  /** In milliseconds since 1970. */
  readonly since?: number;
  /** A database, or `database.collection`. */
  readonly namespace?: string;
}

export interface Totals {
  count: number;
  milliseconds: number;
  examined: number;
  returned: number;
}

export interface Group extends Totals {
  readonly namespace: string;
  readonly shape: string;
  /** Holds values, so it is never printed. */
  readonly request?: Request;
  readonly isTruncated: boolean;
  readonly members: Set<string>;
  scansCollection: boolean;
  sortsInMemory: boolean;
  last: number;
}

const SLOW_QUERY = '"msg":"Slow query"';
const TIME = /"t":\{"\$date":"([^"]+)"/;
const BRANCHES = ["$and", "$or", "$nor"];
/** Each of their statements is logged too, and only that line has a query and counts. */
const BATCHES = ["update", "delete"];

export function timeOf(line: string): number | undefined {
  return Date.parse(TIME.exec(line)?.[1] ?? "") || undefined;
}

export class Shapes {
  private readonly groups = new Map<string, Group>();
  /** Lines of slow operations that could not be read. */
  damaged = 0;

  constructor(private readonly selection: Selection) {}

  /** The costliest first. */
  get all(): Group[] {
    return [...this.groups.values()].sort((a, b) => b.milliseconds - a.milliseconds);
  }

  add(member: string, line: string): void {
    if (!line.includes(SLOW_QUERY)) return;
    const time = timeOf(line) ?? 0;
    if (time < (this.selection.since ?? 0)) return;
    const entry = entryIn(line);
    if (entry === undefined) return void this.damaged++;
    const attr = asJson(entry.attr);
    const command = asJson(attr.originatingCommand ?? attr.command);
    const name = firstKey(command);
    const namespace = namespaceOf(attr, command[name]);
    if (!this.selects(namespace) || BATCHES.includes(name)) return;

    const request = requestOf(command);
    const shape = shapeOf(name === "q" ? String(attr.type) : name, command, request);
    const isTruncated = entry.truncated !== undefined;
    const key = `${isTruncated} ${namespace} ${shape}`;
    let group = this.groups.get(key);
    if (group === undefined) {
      const totals = { count: 0, milliseconds: 0, examined: 0, returned: 0, last: 0 };
      const plan = { scansCollection: false, sortsInMemory: false };
      group = { namespace, shape, request, isTruncated, members: new Set(), ...totals, ...plan };
      this.groups.set(key, group);
    }
    group.count++;
    group.milliseconds += Number(attr.durationMillis) || 0;
    group.examined += Number(attr.docsExamined) || 0;
    group.returned += Number(attr.nMatched ?? attr.ndeleted ?? attr.nreturned) || 0;
    group.scansCollection ||= String(attr.planSummary).includes("COLLSCAN");
    group.sortsInMemory ||= attr.hasSortStage === true;
    group.last = Math.max(group.last, time);
    group.members.add(member);
  }

  private selects(namespace: string): boolean {
    const { db } = splitNamespace(namespace);
    const { namespace: chosen } = this.selection;
    return chosen === undefined ? namespace !== "" && !SYSTEM_DATABASES.includes(db) : [namespace, db].includes(chosen);
  }
}

/** `kubectl logs` and journald may put words of their own in front. */
function entryIn(line: string): Json | undefined {
  try {
    return asJson(JSON.parse(line.slice(line.indexOf("{"))));
  } catch {
    return undefined;
  }
}

function namespaceOf({ ns }: Json, collection: unknown): string {
  if (typeof ns !== "string") return "";
  return ns.endsWith(".$cmd") && typeof collection === "string" ? ns.replace(/\$cmd$/, () => collection) : ns;
}

function shapeOf(operation: string, { pipeline, key }: Json, request: Request | undefined): string {
  if (request === undefined) return operation;
  const { filter, sort, collation } = request;
  const order = sort.map(([field, direction]) => `${field}: ${direction}`);
  const stages = Array.isArray(pipeline) ? pipeline.map(firstKey) : [];
  const later = stages.findIndex((stage) => stage !== "$match" && stage !== "$sort");
  return [
    operation,
    ...(typeof key === "string" ? [key] : []),
    queryShape(filter),
    ...(order.length > 0 ? [`sort { ${order.join(", ")} }`] : []),
    ...(later < 0 ? [] : [`then ${stages.slice(later).join(", ")}`]),
    ...(collation ? [`collation ${String(collation.locale)}`] : []),
  ].join(" ");
}

/** Fields and operators in a fixed order. A whole document is one value, because even its keys may be data. */
function queryShape(query: Json): string {
  const fields = Object.entries(query)
    .filter(([field]) => field !== "$comment")
    .map(([field, value]) => `${field}: ${valueShape(field, value)}`);
  return fields.length === 0 ? "{}" : `{ ${fields.sort().join(", ")} }`;
}

function valueShape(field: string, value: unknown): string {
  if (BRANCHES.includes(field) && Array.isArray(value))
    return `[${[...new Set(value.map((branch) => queryShape(asJson(branch))))].sort().join(", ")}]`;
  const regex = asJson(value).$regularExpression;
  const pattern = isRecord(regex) ? regex.pattern : field === "$regex" ? value : undefined;
  // An index serves only a pattern with a fixed beginning, so the two kinds must not share a shape.
  if (typeof pattern === "string") return `/${pattern.startsWith("^") ? "^" : ""}?/${asJson(regex).options ? "i" : ""}`;
  const nests = field.startsWith("$") ? field === "$elemMatch" || field === "$not" : isOperators(value);
  return nests ? queryShape(asJson(value)) : "?";
}
