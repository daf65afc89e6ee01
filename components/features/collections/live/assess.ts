// Measures what each step of a plan would do to the live data, and words the result.
import type { Document } from "mongodb";
import { comparable, shellText } from "../../../clients/mongo/bson";
import { type MemberPool, serverCode } from "../../../clients/mongo/memberPool";
import { UNAUTHORIZED, isRetryable } from "../../../clients/mongo/retry";
import { splitNamespace } from "../../../shared/names";
import { type Problem, counted, messageOf, problem } from "../../../shared/problem";
import { duration } from "../../../shared/units";
import { SIMPLE_COLLATION, isText } from "../plan/definition";
import type { Hazard, Index, Step } from "../plan/step";
import { Counter, Uncounted, chooseReader } from "./counts";
import { duplicatesPipeline } from "./duplicates";
import { type Pin, readPins, readUsage } from "./usage";

export interface Assessment {
  /** Follows the step's text. */
  readonly reason?: string;
  readonly risk?: string;
  readonly warning?: string;
  readonly problem?: Problem;
}

export interface Site {
  readonly pool: MemberPool;
  readonly hosts: readonly string[];
  readonly primary: string;
  readonly version: string;
}

type Of<Kind> = Hazard & { readonly kind: Kind };

/** Asks the set only what the hazards need, and each thing once. */
export class Assessor {
  private counter?: Promise<Counter>;
  private pins?: Promise<Pin[]>;

  /** With no `site` the set could not be read, and whatever needs a count is a risk. */
  constructor(
    private readonly namespace: string,
    private readonly site?: Site,
  ) {}

  assess(hazard: Hazard): Promise<Assessment> {
    switch (hazard.kind) {
      case "scan":
        return this.scan();
      case "duplicates":
        return this.duplicates(hazard);
      case "expiry":
        return this.expiry(hazard);
      case "validator":
        return this.validator(hazard);
      case "cap":
        return this.cap(hazard);
      case "removal":
        return this.removal(hazard.index);
      case "hiding":
        return this.hiding(hazard.index);
      case "laxer":
        return Promise.resolve({
          risk: `index ${hazard.index.name} no longer refuses the duplicates that it refuses now`,
        });
      case "narrower":
        return this.narrower(hazard.index);
      case "rebuild":
        return this.rebuild(hazard);
    }
  }

  /** Has the server parse the queries in a step, which reads no document. */
  async syntaxProblems({ commands, index }: Step): Promise<Problem[]> {
    if (this.site === undefined) return [];
    const { pool, primary } = this.site;
    const { db } = splitNamespace(this.namespace);
    const { validator, pipeline, viewOn, indexes } = commands[0] ?? {};
    const filter: unknown = (indexes as Document[] | undefined)?.[0]?.partialFilterExpression ?? validator;
    if (filter === undefined && viewOn === undefined) return [];
    const explain = { aggregate: "replset-none", pipeline: (pipeline as unknown) ?? [{ $match: filter }], cursor: {} };
    try {
      await pool.command(primary, { explain, verbosity: "queryPlanner" }, { db });
      return [];
    } catch (error) {
      if (isRetryable(error) || serverCode(error) === UNAUTHORIZED) return [];
      const keys =
        index === undefined ? [pipeline ? "pipeline" : "validator"] : ["indexes", index, "partialFilterExpression"];
      return [problem(keys, `MongoDB refuses it: ${messageOf(error)}`, "correct it")];
    }
  }

  private async counting(
    count: (counter: Counter) => Promise<Assessment>,
    otherwise: (why: string) => Assessment,
  ): Promise<Assessment> {
    const { site, namespace } = this;
    if (site === undefined) return otherwise("the set was not read");
    this.counter ??= chooseReader(site.pool, site.primary).then((reader) => new Counter(site.pool, reader, namespace));
    return this.counter.then(count).catch((error: unknown) => otherwise(messageOf(error)));
  }

  private scan(): Promise<Assessment> {
    return this.counting(
      async (counter) => ({ reason: `reads ${documents(await counter.count())}` }),
      (why) => (this.site ? { risk: `a build reads an unknown number of documents: ${why}` } : {}),
    );
  }

  private duplicates({ index }: Of<"duplicates">): Promise<Assessment> {
    const pipeline = duplicatesPipeline(index);
    const collation = collationOf(index);
    return this.counting(
      async (counter) => {
        if (pipeline === undefined) throw new Uncounted("a query cannot compute this key");
        const { keys = 0, holders = 0 } = await counter.totals(pipeline, { keys: 1, holders: "$documents" }, collation);
        if (keys === 0) return {};
        const options = shellText({ allowDiskUse: true, collation });
        const query = `${inShell(this.namespace)}.aggregate(${shellText(pipeline)}, ${options})`;
        const cause = `it cannot be unique, because ${documents(holders)} share ${counted(keys, "key")}`;
        return {
          problem: problem(["indexes", index.name], cause, `resolve the duplicates, which this finds: ${query}`),
        };
      },
      (why) => ({
        risk: `unique index ${index.name} fails if there are duplicates, and their number is unknown: ${why}`,
      }),
    );
  }

  private expiry({ field, seconds, index }: Of<"expiry">): Promise<Assessment> {
    const subject = index === undefined ? "expireAfterSeconds" : `the TTL of index ${index.name}`;
    const rule = `whose ${field} is more than ${duration(seconds)} ago`;
    return this.counting(
      async (counter) => {
        const expired = { [field]: { $lt: new Date((await counter.now()) - 1000 * seconds) } };
        const query = { $and: [expired, index?.partialFilterExpression ?? {}] };
        const count = await counter.count(query, index && collationOf(index));
        return { risk: `${subject} deletes ${documents(count)} now, and from then on each document ${rule}` };
      },
      (why) => ({ risk: `${subject} deletes each document ${rule}, and their number is unknown: ${why}` }),
    );
  }

  private validator({ validator, isEnforcedOnUpdates }: Of<"validator">): Promise<Assessment> {
    const effect = isEnforcedOnUpdates ? "; an update of such a document fails unless it makes the document valid" : "";
    return this.counting(
      async (counter) => {
        const count = await counter.count({ $nor: [validator] });
        if (count === 0) return { reason: "0 documents break it" };
        return { risk: `${documents(count)} ${count === 1 ? "breaks" : "break"} the validator${effect}` };
      },
      (why) => ({ risk: `an unknown number of documents break the validator: ${why}` }),
    );
  }

  private cap({ size, max }: Of<"cap">): Promise<Assessment> {
    const subject = `a cap of ${size === undefined ? documents(max ?? 0) : `${size} bytes`}`;
    const risk = (amount: string): Assessment => ({
      risk: `${subject} deletes ${amount}, the oldest, at the next insert`,
    });
    return this.counting(
      async (counter) => {
        if (size === undefined) return risk(documents(Math.max(0, (await counter.count()) - (max ?? 0))));
        const { count = 0, bytes = 0 } = await counter.totals([], { count: 1, bytes: { $bsonSize: "$$ROOT" } });
        return risk(bytes <= size ? documents(0) : `about ${documents(Math.ceil(count * (1 - size / bytes)))}`);
      },
      (why) => ({ risk: `${subject} deletes the oldest documents, and their number is unknown: ${why}` }),
    );
  }

  private async removal(index: Index): Promise<Assessment> {
    const [{ text, isUnused }, { control, unknown }] = await Promise.all([this.usageOf(index), this.controlOf(index)]);
    if (control !== undefined) return { problem: pinnedProblem(index, control) };
    const losses = [
      ...(isUnused ? [] : [text]),
      ...(index.unique ? ["it no longer refuses duplicates"] : []),
      ...(unknown === undefined ? [] : [unknown]),
    ];
    return { reason: text, ...(losses.length > 0 && { risk: `index ${index.name} is dropped: ${losses.join("; ")}` }) };
  }

  /** Hiding resets the counters, so this is the last chance to show them. */
  private async hiding(index: Index): Promise<Assessment> {
    const [{ text }, { control }] = await Promise.all([this.usageOf(index), this.controlOf(index)]);
    if (isText(index)) return { reason: text, risk: `$text queries fail while index ${index.name} is hidden` };
    return {
      reason: text,
      ...(control && { risk: `${control} names index ${index.name}, which it cannot use while hidden` }),
    };
  }

  private async narrower(index: Index): Promise<Assessment> {
    const { text, isUnused } = await this.usageOf(index);
    return { reason: text, ...(!isUnused && { risk: `index ${index.name} may no longer serve its queries: ${text}` }) };
  }

  private async rebuild({ index, successor, hasStandIn }: Of<"rebuild">): Promise<Assessment> {
    const namesSuccessor = (pin: Pin): boolean => names(pin, successor);
    const { control: stranded } = await this.controlOf(index, (pin) => !namesSuccessor(pin));
    if (stranded !== undefined) return { problem: pinnedProblem(index, stranded) };
    const { control } = await this.controlOf(index);
    const until = `until index ${successor.name} is built`;
    const effect = isText(index)
      ? "$text queries fail"
      : `queries lack the index${index.unique ? " and duplicates get in" : ""}`;
    if (!hasStandIn) return { risk: `MongoDB allows no stand-in for index ${index.name}, so ${effect} ${until}` };
    if (control !== undefined)
      return { risk: `${control} names index ${index.name}, and cannot use its stand-in ${until}` };
    if (index.name !== successor.name) return { warning: `from now on, a hint that names index ${index.name} fails` };
    return {
      warning: `a hint of index ${index.name} fails from its drop ${until} again; the stand-in serves other queries`,
    };
  }

  private async usageOf({ name }: Index): Promise<{ text: string; isUnused: boolean }> {
    const unknown = (why: string) => ({ text: `its use is unknown: ${why}`, isUnused: false });
    if (this.site === undefined) return unknown("the set was not read");
    return readUsage(this.site.pool, this.site.hosts, this.namespace, name).catch((error: unknown) =>
      unknown(reasonOf(error)),
    );
  }

  private async controlOf(
    index: Index,
    counts = (_: Pin): boolean => true,
  ): Promise<{ control?: string; unknown?: string }> {
    if (this.site === undefined) return {};
    this.pins ??= readPins(this.site.pool, this.site.hosts, this.namespace, this.site.version);
    return this.pins.then(
      (pins) => ({ control: pins.find((pin) => names(pin, index) && counts(pin))?.control }),
      (error: unknown) => ({ unknown: `a query control may name it: ${reasonOf(error)}` }),
    );
  }
}

function names(pin: Pin, { name, key }: Index): boolean {
  return pin.index === name || comparable(pin.index) === comparable(key);
}

function pinnedProblem({ name }: Index, control: string): Problem {
  const fix = "take the index out of that control first, in an update of its own";
  return problem(["indexes", name], `it cannot be dropped while ${control} names it`, fix);
}

/** A query would otherwise take the collection's. */
function collationOf({ collation }: Index): Document {
  const { version: _, ...fields } = collation ?? SIMPLE_COLLATION;
  return fields;
}

function documents(count: number): string {
  return `${count.toLocaleString("en")} document${count === 1 ? "" : "s"}`;
}

function reasonOf(error: unknown): string {
  return serverCode(error) === UNAUTHORIZED ? "the login may not read that" : messageOf(error);
}

function inShell(namespace: string): string {
  const { db, collection } = splitNamespace(namespace);
  return `db.getSiblingDB(${JSON.stringify(db)}).getCollection(${JSON.stringify(collection)})`;
}
