// From the indexes that a collection has to those that it should have, with no moment in which one is lacking.
import { comparable, shellText } from "../../../clients/mongo/bson";
import { type Problem, problem } from "../../../shared/problem";
import { isAtLeast } from "../../../shared/versions";
import { type Wanted, collationKey, differences, expiryOf, filterKey, isText, signatureOf } from "./definition";
import { isStandIn, standInFor } from "./standIn";
import type { Hazard, Index, Plan, Step } from "./step";
import { lossesOf } from "./succession";

export interface IndexGoal {
  readonly collection: string;
  readonly version: string;
  readonly wanted: readonly Wanted[];
  /** The names that the last update declared. Only these may be dropped. */
  readonly earlier: readonly string[];
}

/** What can fail comes first, and what takes an index from its queries comes last. */
export function planIndexes(goal: IndexGoal, live: readonly Index[]): Plan {
  const { version, wanted, earlier } = goal;
  const named = (name: string): Index | undefined => live.find((index) => index.name === name);
  const isDeclared = ({ name }: Index): boolean => wanted.some(({ index }) => index.name === name);
  const clashes = (a: Index, b: Index): boolean => signatureOf(a, version) === signatureOf(b, version);

  const kept = wanted.flatMap(({ index }) => {
    const present = named(index.name);
    return present !== undefined && changesInPlace(present, index, live, version) ? [{ present, index }] : [];
  });
  const builds = wanted.filter(({ index }) => !kept.some((other) => other.index === index));
  const leaving = live.filter((index) =>
    isDeclared(index) ? !kept.some(({ present }) => present === index) : earlier.includes(index.name),
  );
  const staying = live.filter((index) => !leaving.includes(index) && !isStandIn(index));
  const problems = [
    ...wanted.flatMap(({ index }, i) => {
      const twin = wanted.slice(0, i).find((other) => clashes(other.index, index));
      return twin === undefined ? [] : [twinProblem(index, twin.index)];
    }),
    ...builds.flatMap(({ index }) =>
      staying.filter((other) => clashes(other, index)).map((other) => clashProblem(index, other, isDeclared(other))),
    ),
  ].filter(({ path }, i, all) => all.findIndex((other) => other.path === path) === i);

  const [first, rebuilds]: [Step[], Step[]] = [[], []];
  const standIns = live.filter(isStandIn);
  const dropped = new Set<Index>();
  for (const build of builds) {
    const { index } = build;
    const present = named(index.name);
    const inTheWay = leaving.filter((other) => other === present || clashes(other, index));
    const cause = `index ${index.name} ${present ? `differs in ${differences(present, index).join(", ")}` : "is missing"}`;
    const step = { ...buildStep(goal, build, hazardsOf(index, inTheWay)), cause };
    if (inTheWay.length === 0) {
      first.push(step);
      continue;
    }
    const needsStandIn = inTheWay.some((other) => other.build === undefined);
    const candidate = needsStandIn ? standInFor(build, version) : undefined;
    const isBlocked = (other: Index): boolean =>
      other.name !== candidate?.index.name && clashes(other, candidate!.index);
    const standIn = candidate && !live.some(isBlocked) ? candidate : undefined;
    if (standIn !== undefined) {
      const begun = named(standIn.index.name);
      const text = `build a stand-in for index ${index.name}`;
      if (begun === undefined) standIns.push(standIn.index);
      if (begun === undefined) first.push({ ...buildStep(goal, standIn, [{ kind: "scan" }]), text });
      else if (begun.build !== undefined) first.push(awaitStep(begun));
    }
    for (const other of inTheWay.filter((each) => !dropped.has(each))) {
      dropped.add(other);
      const hazard = { kind: "rebuild", index: other, successor: index, hasStandIn: standIn !== undefined } as const;
      const hazards = other.build === undefined ? [hazard, ...lossesOf(other, index)] : [];
      // Where there is a stand-in, its build shows that MongoDB takes the definition.
      const trial = standIn === undefined && other.build === undefined ? step.commands[0] : undefined;
      rebuilds.push({ ...dropStep(goal, other, hazards), trial });
    }
    rebuilds.push(step);
  }

  const modifications = kept.map(({ present, index }) => modifySteps(goal, present, index));
  const steps = [
    ...kept.filter(({ present }) => present.build !== undefined).map(({ present }) => awaitStep(present)),
    ...first,
    ...modifications.flatMap(({ early }) => early),
    ...rebuilds,
    ...modifications.flatMap(({ late }) => late),
    ...leaving
      .filter((index) => !dropped.has(index))
      .map((index) => dropStep(goal, index, [{ kind: "removal", index }])),
    ...standIns.map((index) => ({ ...dropStep(goal, index, []), text: `drop the stand-in ${shellText(index.key)}` })),
  ];
  return { steps, problems, undeclared: staying.filter((index) => !isDeclared(index)).map(({ name }) => name) };
}

function changesInPlace(present: Index, index: Index, live: readonly Index[], version: string): boolean {
  const isNewer = isAtLeast(version, "6.0");
  const hasTwin = live.some(
    (other) => other !== present && signatureOf(other, version) === signatureOf(index, version),
  );
  const inPlace: Readonly<Record<string, boolean>> = {
    hidden: true,
    unique: isNewer && !hasTwin && Object.values(index.key).every((kind) => typeof kind === "number"),
    expireAfterSeconds: expiryOf(index) !== undefined && (isNewer || expiryOf(present) !== undefined),
  };
  return differences(present, index).every((option) => inPlace[option]);
}

function twinProblem(index: Index, twin: Index): Problem {
  const cause = isText(index)
    ? `${twin.name} is a text index too, and a collection can have only one`
    : `MongoDB takes it for the same index as ${twin.name}`;
  return problem(["indexes", index.name], cause, "take one of them out");
}

function clashProblem(index: Index, other: Index, isDeclared: boolean): Problem {
  const cause = `the collection has ${isText(index) ? "its one text index" : "this index"} under the name ${other.name}`;
  const fix = isDeclared
    ? `change ${other.name} first, in an update of its own`
    : `declare it as ${other.name}, which takes it over; a later update can rename it`;
  return problem(["indexes", index.name], cause, fix);
}

/** An index that goes on doing what its predecessor did brings no new hazard. */
function hazardsOf(index: Index, predecessors: readonly Index[]): Hazard[] {
  const alike = predecessors.filter(
    (other) =>
      other.build === undefined &&
      comparable(other.key) === comparable(index.key) &&
      Boolean(other.sparse) === Boolean(index.sparse) &&
      collationKey(other.collation) === collationKey(index.collation) &&
      filterKey(other.partialFilterExpression) === filterKey(index.partialFilterExpression),
  );
  const isNewlyUnique = index.unique && !alike.some(({ unique }) => unique);
  return [
    { kind: "scan" },
    ...(isNewlyUnique ? [{ kind: "duplicates", index } as const] : []),
    ...expiryHazards(index, alike),
  ];
}

function expiryHazards(index: Index, before: readonly Index[]): Hazard[] {
  const seconds = expiryOf(index);
  if (seconds === undefined || before.some((other) => (expiryOf(other) ?? Infinity) <= seconds)) return [];
  return [{ kind: "expiry", field: Object.keys(index.key)[0] ?? "", seconds, index }];
}

function buildStep({ collection }: IndexGoal, { index, request }: Wanted, hazards: readonly Hazard[]): Step {
  return {
    kind: "build",
    text: `build ${index.unique ? "unique " : ""}index ${index.name} ${shellText(request.key)}`,
    index: index.name,
    commands: [{ createIndexes: collection, indexes: [request] }],
    hazards,
  };
}

function awaitStep({ name }: Index): Step {
  const text = `wait for the running build of index ${name}`;
  return { kind: "await", text, cause: `index ${name} is still being built`, index: name, commands: [] };
}

function dropStep({ collection }: IndexGoal, { name }: Index, hazards: readonly Hazard[]): Step {
  const commands = [{ dropIndexes: collection, index: name }];
  return { kind: "drop", text: `drop index ${name}`, index: name, commands, hazards };
}

/** A `late` step takes something away that another index may be about to take over. */
function modifySteps({ collection }: IndexGoal, present: Index, index: Index): { early: Step[]; late: Step[] } {
  const { name, unique, hidden } = index;
  const command = (change: object): object => ({ collMod: collection, index: { name, ...change } });
  const step = (option: string, text: string, changes: object[], hazards: Hazard[] = []): Step => {
    const cause = `index ${name} differs in ${option}`;
    return { kind: "modify", text, cause, index: name, commands: changes.map(command), hazards };
  };
  const differs = differences(present, index);
  const [early, late]: [Step[], Step[]] = [[], []];
  if (differs.includes("hidden") && !hidden) early.push(step("hidden", `unhide index ${name}`, [{ hidden: false }]));
  if (differs.includes("hidden") && hidden)
    late.push(step("hidden", `hide index ${name}`, [{ hidden: true }], [{ kind: "hiding", index: present }]));
  if (differs.includes("unique") && unique) {
    const changes = [{ prepareUnique: true }, { unique: true }];
    const convert = step("unique", `make index ${name} unique`, changes, [{ kind: "duplicates", index }]);
    early.push({ ...convert, undo: command({ prepareUnique: false }) });
  }
  // An update that was killed halfway leaves `prepareUnique`, which refuses duplicates too.
  if (!unique && (present.unique || present.prepareUnique)) {
    const change = present.unique ? { forceNonUnique: true } : { prepareUnique: false };
    const hazards: Hazard[] = present.unique ? [{ kind: "laxer", index: present }] : [];
    late.push(step("unique", `let index ${name} take duplicates`, [change], hazards));
  }
  if (differs.includes("expireAfterSeconds")) {
    const { expireAfterSeconds } = index;
    const text = `set expireAfterSeconds of index ${name} to ${expireAfterSeconds}`;
    late.push(step("expireAfterSeconds", text, [{ expireAfterSeconds }], expiryHazards(index, [present])));
  }
  return { early, late };
}
