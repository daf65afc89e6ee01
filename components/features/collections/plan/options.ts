// The options of a collection or a view. One that was never declared is left as it is; one that is taken out is reset.
import type { Document } from "mongodb";
import { asListed, comparable, parseDocument } from "../../../clients/mongo/bson";
import { type Problem, problemsOf } from "../../../shared/problem";
import { isAtLeast } from "../../../shared/versions";
import type { CollectionSpec } from "../schema";
import { collationKey } from "./definition";
import type { Hazard, Observed, Options, Step, TimeSeries } from "./step";

const DOCUMENTS = ["validator", "collation", "pipeline"];
const COPY_INSTEAD = "declare it as it is, or declare a new collection and copy the documents to it";
/** The span and the rounding of a bucket, in seconds. */
const BUCKETS: Readonly<Record<string, readonly [span: number, rounding: number]>> = {
  seconds: [3600, 60],
  minutes: [86_400, 3600],
  hours: [2_592_000, 86_400],
};

export interface OptionGoal {
  readonly collection: string;
  readonly spec: CollectionSpec;
  /** What the last update declared. */
  readonly earlier: CollectionSpec;
}

/** As `create` takes them. */
export function requestedOptions({ indexes: _, shardKey: _key, clusteredIndex, ...spec }: CollectionSpec): Document {
  const { changeStreamPreAndPostImages: images, capped, ...rest } = spec;
  const options = Object.entries(rest)
    .filter(([, value]) => value !== undefined)
    .map(([option, value]) => [option, DOCUMENTS.includes(option) ? parseDocument(value as string) : value]);
  const name = typeof clusteredIndex === "object" ? clusteredIndex.name : undefined;
  return {
    ...(spec.viewOn !== undefined && { pipeline: [] }),
    ...(Object.fromEntries(options) as Document),
    ...(capped && { capped }),
    ...(images?.enabled && { changeStreamPreAndPostImages: images }),
    ...(clusteredIndex && { clusteredIndex: { key: { _id: 1 }, unique: true, ...(name !== undefined && { name }) } }),
  };
}

/** What the server will list once it has created the collection. */
export function listedOptions(spec: CollectionSpec, collations: Observed["collations"]): Options {
  return { ...asListed<Options>(requestedOptions(spec)), collation: collations.get(spec.collation ?? "") };
}

export function kindOf({ viewOn, timeseries }: Options | CollectionSpec): string {
  return viewOn !== undefined ? "view" : timeseries ? "time series" : "collection";
}

export function createStep({ collection, spec }: OptionGoal, options: Options): Step {
  return {
    kind: "create",
    text: spec.viewOn === undefined ? `create the ${kindOf(spec)}` : `create the view on ${spec.viewOn}`,
    cause: "it is missing",
    commands: [{ create: collection, ...requestedOptions(spec) }],
    // They count only where the set could not be read, and so may have the collection after all.
    hazards: [
      ...validatorHazards({}, options),
      ...(options.capped ? [{ kind: "cap", size: options.size, max: options.max } as const] : []),
      ...expiryHazards({ ...options, expireAfterSeconds: undefined }, options.expireAfterSeconds),
    ],
  };
}

export function fixedOptionProblems(spec: CollectionSpec, live: Options, { version, collations }: Observed): Problem[] {
  const { capped, clusteredIndex, timeseries, collation } = spec;
  const fixed = (keys: readonly string[], has: string): readonly [readonly string[], string, string] => [
    keys,
    `MongoDB cannot change this, and the ${kindOf(live)} ${has}`,
    live.viewOn === undefined ? COPY_INSTEAD : "declare it as it is, or drop the view by hand",
  ];
  if ((spec.viewOn === undefined) !== (live.viewOn === undefined) || (timeseries && !live.timeseries)) {
    const cause = `it is declared as a ${kindOf(spec)}, and exists as a ${kindOf(live)}`;
    return problemsOf([[[], cause, "declare it as it is, or choose another name"]]);
  }
  const clusterName = typeof clusteredIndex === "object" ? clusteredIndex.name : undefined;
  const [span, rounding] = bucketsOf(timeseries);
  const [liveSpan, liveRounding] = bucketsOf(live.timeseries);
  const lacksOnSeries = live.timeseries !== undefined && spec.validator !== undefined;
  return problemsOf([
    collation !== undefined &&
      collationKey(collations.get(collation)) !== collationKey(live.collation) &&
      fixed(
        ["collation"],
        live.collation ? `has ${comparable({ ...live.collation, version: undefined })}` : "has none",
      ),
    capped !== undefined &&
      capped !== Boolean(live.capped) &&
      fixed(["capped"], capped ? "is not capped" : "is capped"),
    clusteredIndex !== undefined &&
      Boolean(clusteredIndex) !== Boolean(live.clusteredIndex) &&
      fixed(["clusteredIndex"], clusteredIndex ? "is not clustered" : "is clustered"),
    clusterName !== undefined &&
      live.clusteredIndex !== undefined &&
      clusterName !== (live.clusteredIndex.name ?? "_id_") &&
      fixed(["clusteredIndex", "name"], `has ${live.clusteredIndex.name}`),
    ...(["timeField", "metaField"] as const).map(
      (field) =>
        timeseries !== undefined &&
        timeseries[field] !== live.timeseries?.[field] &&
        fixed(["timeseries", field], `has ${live.timeseries?.[field] ?? "none"}`),
    ),
    sizesBuckets(timeseries) &&
      (span < liveSpan || rounding < liveRounding) && [
        ["timeseries"],
        `MongoDB cannot make buckets smaller, and the time series has ${live.timeseries?.granularity ?? `${liveSpan} s`}`,
        COPY_INSTEAD,
      ],
    lacksOnSeries && [["validator"], "a time series cannot have this", "take it out"],
    Boolean(live.capped) &&
      !isAtLeast(version, "6.0") &&
      (isResized(spec, live) || (spec.max !== undefined && spec.max !== maxOf(live))) && [
        [isResized(spec, live) ? "size" : "max"],
        `MongoDB changes the limits of a capped collection only from 6.0, and it has size ${live.size} and max ${maxOf(live) ?? "unset"}`,
        "declare them as they are, or upgrade first",
      ],
  ]);
}

export function optionSteps({ collection, spec, earlier }: OptionGoal, live: Options, version: string): Step[] {
  const steps: Step[] = [];
  const modify = (option: string, text: string, change: Document, hazards: readonly Hazard[] = []): void =>
    void steps.push({
      kind: "modify",
      text,
      cause: `it differs in ${option}`,
      commands: [{ collMod: collection, ...change }],
      hazards,
    });
  const isOurs = (option: keyof CollectionSpec): boolean => (spec[option] ?? earlier[option]) !== undefined;
  const requested = requestedOptions(spec);
  const wanted = asListed<Options>(requested);

  if (
    spec.viewOn !== undefined &&
    comparable([wanted.viewOn, wanted.pipeline]) !== comparable([live.viewOn, live.pipeline])
  )
    modify("its definition", "redefine the view", { viewOn: spec.viewOn, pipeline: requested.pipeline as unknown });

  const has = validationOf(live);
  // A declared validator brings the defaults of its level and action with it.
  const validation = Object.entries(validationOf(wanted)).filter(
    ([option, value]) =>
      (isOurs(option as keyof typeof has) || spec.validator !== undefined) &&
      comparable(value) !== comparable(has[option as keyof typeof has]),
  );
  if (validation.length > 0) {
    const changed = Object.fromEntries(validation);
    const text = validation
      .map(([option, value]) =>
        typeof value === "string" ? `set ${option} to ${value}` : `${spec.validator ? "set" : "remove"} the validator`,
      )
      .join(", ");
    const change = { ...changed, ...("validator" in changed && { validator: (requested.validator as unknown) ?? {} }) };
    modify(Object.keys(changed).join(", "), text, change, validatorHazards(live, { ...live, ...changed }));
  }

  if (live.capped && isResized(spec, live)) {
    const hazards = Number(spec.size) < Number(live.size) ? [{ kind: "cap", size: spec.size } as const] : [];
    modify("size", `set size to ${spec.size} bytes`, { cappedSize: spec.size }, hazards);
  }
  if (live.capped && isOurs("max") && spec.max !== maxOf(live) && isAtLeast(version, "6.0")) {
    const hazards = Number(spec.max) < (maxOf(live) ?? Infinity) ? [{ kind: "cap", max: spec.max } as const] : [];
    modify("max", spec.max ? `set max to ${spec.max} documents` : "remove max", { cappedMax: spec.max ?? 0 }, hazards);
  }

  const { expireAfterSeconds: seconds, timeseries } = spec;
  if (isOurs("expireAfterSeconds") && seconds !== live.expireAfterSeconds) {
    const text = seconds === undefined ? "remove expireAfterSeconds" : `set expireAfterSeconds to ${seconds}`;
    modify("expireAfterSeconds", text, { expireAfterSeconds: seconds ?? "off" }, expiryHazards(live, seconds));
  }
  if (timeseries && sizesBuckets(timeseries) && bucketsOf(timeseries).join() !== bucketsOf(live.timeseries).join()) {
    const { timeField: _time, metaField: _meta, ...buckets } = timeseries;
    const size = timeseries.granularity ?? `${timeseries.bucketMaxSpanSeconds} s`;
    modify("granularity", `raise the granularity to ${size}`, { timeseries: buckets });
  }

  const enabled = spec.changeStreamPreAndPostImages?.enabled ?? false;
  if (isOurs("changeStreamPreAndPostImages") && enabled !== (live.changeStreamPreAndPostImages?.enabled ?? false)) {
    const text = `turn pre- and post-images ${enabled ? "on" : "off"}`;
    modify("changeStreamPreAndPostImages", text, { changeStreamPreAndPostImages: { enabled } });
  }
  return steps;
}

type Validation = Required<Pick<Options, "validator" | "validationLevel" | "validationAction">>;

function validationOf({ validator = {}, validationLevel = "strict", validationAction = "error" }: Options): Validation {
  return { validator, validationLevel, validationAction };
}

function validatorHazards(before: Options, after: Options): Hazard[] {
  const strictness = ({ validationLevel, validationAction }: Validation): number =>
    validationAction === "warn" ? 0 : ["off", "moderate", "strict"].indexOf(validationLevel);
  const [was, is] = [validationOf(before), validationOf(after)];
  const isNew = comparable(was.validator) !== comparable(is.validator) || strictness(is) > strictness(was);
  return isNew && Object.keys(is.validator).length > 0
    ? [{ kind: "validator", validator: is.validator, isEnforcedOnUpdates: strictness(is) === 2 }]
    : [];
}

function expiryHazards({ timeseries, expireAfterSeconds = Infinity }: Options, seconds: number | undefined): Hazard[] {
  const field = timeseries?.timeField ?? "_id";
  return seconds !== undefined && seconds < expireAfterSeconds ? [{ kind: "expiry", field, seconds }] : [];
}

/** Before 7.0, MongoDB rounds a size up to a multiple of 256. */
function isResized({ size }: CollectionSpec, live: Options): boolean {
  return size !== undefined && size !== live.size && Math.ceil(size / 256) * 256 !== live.size;
}

/** Releases list "no limit" in several ways. */
export function maxOf({ max = 0 }: Options): number | undefined {
  return max > 0 && max < 2 ** 31 - 1 ? max : undefined;
}

function sizesBuckets(series: TimeSeries | undefined): boolean {
  return (series?.granularity ?? series?.bucketMaxSpanSeconds) !== undefined;
}

function bucketsOf(series: TimeSeries | undefined): readonly [span: number, rounding: number] {
  const span = series?.bucketMaxSpanSeconds;
  return BUCKETS[series?.granularity ?? (span === undefined ? "seconds" : "")] ?? [span ?? 0, span ?? 0];
}
