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

export const column = (results, key) => results.map((result) => result[key]);

/** With a baseline, `limit` is for the median of each round's own ratio. With no `limit` there is no target. */
export function report(measure, unit, ours, limit = undefined, baseline = undefined) {
  const judged = baseline ? ours.map((value, round) => value / baseline[round]) : ours;
  const against = baseline ? ` against ${spread(baseline, unit)}, ${spread(judged, "times")}` : "";
  const verdict = limit === undefined ? "" : `; target ${limit}: ${median(judged) <= limit ? "met" : "MISSED"}`;
  appendFileSync(1, `BENCH ${measure}: ${spread(ours, unit)}${against}${verdict}\n`);
}
