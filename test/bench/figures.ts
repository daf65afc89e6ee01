import { appendFileSync } from "node:fs";

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

export async function seconds(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Runs each of the measures in turn, round after round, so that all meet the same noise. */
export async function rounds(...measures) {
  const results = measures.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [i, measure] of measures.entries()) results[i].push(await measure(round));
  }
  return results;
}

const spread = (values, unit) =>
  `${median(values).toFixed(2)} ${unit} (${Math.min(...values).toFixed(2)}-${Math.max(...values).toFixed(2)})`;

/** The target is `limit` times the baseline's median, or `limit` itself where there is no baseline. */
export function report(measure, unit, ours, limit, baseline = undefined) {
  const target = baseline ? limit * median(baseline) : limit;
  const verdict = median(ours) <= target ? "met" : "MISSED";
  const against = baseline ? ` against ${spread(baseline, unit)}` : "";
  appendFileSync(
    1,
    `BENCH ${measure}: ${spread(ours, unit)}${against}; target ${target.toFixed(2)} ${unit}: ${verdict}\n`,
  );
}
