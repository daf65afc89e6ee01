import { createHash } from "node:crypto";

const SEED_DOCUMENTS = 5000;
const DOCUMENT_BYTES = 4000;
const MEGABYTES_PER_COPY = (SEED_DOCUMENTS * DOCUMENT_BYTES) / 1e6;
const COLLECTIONS = 4;
const INDEXES = ["n", "customer", "code"].map((name) => ({ key: { [name]: 1 }, name }));

/** Half of it does not compress. */
function seedDocument(n) {
  const noise = createHash("shake256", { outputLength: (3 * DOCUMENT_BYTES) / 8 }).update(String(n));
  const digest = noise.digest("base64");
  return {
    n,
    customer: n % 97,
    code: digest.slice(0, 20),
    noise: digest,
    text: "an order ".repeat(DOCUMENT_BYTES / 18 - 6),
  };
}

/** Adds this much to four collections of `shop`, with three indexes each. The server makes the copies, so little crosses the network. */
export async function addData(set, megabytes) {
  const primary = set.host(await set.primary());
  const command = (document) =>
    set.pool.command(primary, { ...document, writeConcern: { w: "majority" } }, { db: "shop", timeoutMs: 600_000 });
  if ((await set.onPrimary({ count: "seed" }, "shop")).n === 0) {
    for (let start = 0; start < SEED_DOCUMENTS; start += 1000)
      await command({ insert: "seed", documents: Array.from({ length: 1000 }, (_, i) => seedDocument(start + i)) });
    for (let i = 0; i < COLLECTIONS; i++) await command({ createIndexes: `bulk${i}`, indexes: INDEXES });
    megabytes -= MEGABYTES_PER_COPY;
  }
  for (let copy = 0; copy < megabytes / MEGABYTES_PER_COPY; copy++) {
    const merge = { into: `bulk${copy % COLLECTIONS}`, whenMatched: "fail" };
    await command({ aggregate: "seed", pipeline: [{ $project: { _id: 0 } }, { $merge: merge }], cursor: {} });
  }
}
