// A command's answer for one set, or for each set of a sharded cluster.
import { messageOf } from "../components/shared/problem";
import type { Target, TargetChoice } from "../components/tools/target";
import { EXIT } from "./exitCodes";
import { withoutCredentials } from "./print/failure";
import { type Terminal, paint, wrap } from "./print/terminal";

type Render<Result> = (result: Result, terminal: Terminal) => readonly string[];

/** By set. One that fails does not hide the others. */
interface OfCluster<Result> {
  readonly sets: Readonly<Record<string, Result | { readonly error: string }>>;
}

/** `member` narrows a cluster to the set of that member. With `isWhole`, `--set` does not narrow it. */
export async function withTargets(
  choice: TargetChoice & { readonly member?: string; readonly isWhole?: boolean },
  use: (targets: Target[]) => Promise<void>,
): Promise<void> {
  const { openTargets } = await import("../components/tools/target.js");
  const { memberNamed } = await import("../components/tools/memberName.js");
  const targets = await openTargets(choice, choice.isWhole);
  try {
    const everyHost = targets.flatMap(({ hosts }) => hosts);
    const host = choice.member !== undefined && targets.length > 1 && memberNamed(everyHost, choice.member);
    await use(targets.filter(({ hosts }) => host === false || hosts.includes(host)));
  } finally {
    for (const { pool } of targets) pool.close();
  }
}

export async function askEach<Result>(
  targets: readonly Target[],
  ask: (target: Target) => Promise<Result>,
  { inTurn = false } = {},
): Promise<Result | OfCluster<Result>> {
  const [only, another] = targets;
  if (only !== undefined && another === undefined) return ask(only);
  const { default: pMap } = await import("p-map");
  const entryOf = async (target: Target): Promise<[string, OfCluster<Result>["sets"][string]]> => [
    target.setName ?? "",
    await ask(target).catch((error: unknown) => {
      process.exitCode ||= EXIT.failed;
      return { error: withoutCredentials(messageOf(error)) };
    }),
  ];
  return { sets: Object.fromEntries(await pMap(targets, entryOf, { concurrency: inTurn ? 1 : Infinity })) };
}

export function renderEach<Result extends object>(render: Render<Result>): Render<Result | OfCluster<Result>> {
  return (answer, terminal) =>
    "sets" in answer
      ? Object.entries(answer.sets).flatMap(([name, result], i) => [
          ...(i > 0 ? [""] : []),
          paint(terminal, "bold", `== ${name}`),
          ...("error" in result ? wrap(terminal, result.error, "error: ", "red") : render(result, terminal)),
        ])
      : render(answer, terminal);
}
