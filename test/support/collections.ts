import { expect } from "vitest";
import { newRun } from "./providerRun";

/** The Collection provider on the database `shop` of a set, each call as one run of Pulumi. */
export function shopIn(getSet) {
  const command = async (body, host = undefined) => {
    const { pool, hosts } = getSet();
    const reply = await pool.command(host ?? (await pool.primary(hosts)), body, { db: "shop", timeoutMs: 300_000 });
    if (reply.writeErrors) throw new Error(reply.writeErrors[0].errmsg);
    return reply;
  };
  const argsOf = (name, spec) => {
    const { hosts, connection } = getSet();
    return JSON.parse(JSON.stringify({ hosts, connection, namespace: `shop.${name}`, ...spec }));
  };
  const preview = async (name, spec, state) => {
    const run = await newRun("collection");
    return { ...(await run.diff(state, argsOf(name, spec))), printed: run.printed() };
  };
  return {
    command,
    argsOf,
    preview,
    insert: (name, documents) => command({ insert: name, documents, writeConcern: { w: getSet().hosts.length } }),
    indexes: async (name, host = undefined) =>
      Object.fromEntries(
        (await command({ listIndexes: name }, host)).cursor.firstBatch.map((index) => [index.name, index]),
      ),
    /** The new state, with what the run printed. The next preview must show no change. */
    async up(name, spec, state = undefined) {
      const [run, args] = [await newRun("collection"), argsOf(name, spec)];
      if (state) expect(await run.diff(state, args)).toEqual({ changes: true });
      const outputs = await (state ? run.update(state, args) : run.create(args));
      const printed = run.printed();
      expect(await preview(name, spec, outputs)).toMatchObject({ changes: false });
      return { ...outputs, printed };
    },
    async refusal(name, spec, state = undefined) {
      const [run, args] = [await newRun("collection"), argsOf(name, spec)];
      return (state ? run.diff(state, args).then(() => []) : run.refusals(args)).then(
        (reasons) => reasons.join("\n"),
        String,
      );
    },
  };
}
