// Executors of the steps on the replica set configuration, the primary and the default concerns.
import { nextDocument } from "../../clients/mongo/configDocument";
import { markForResync } from "../records";
import { elect, handOver, initiateSet } from "./elections";
import type { Executor } from "./executor";

const SERVER_TIMEOUT_MS = 20_000;
export const MAJORITY_WRITE = { w: "majority", wtimeout: SERVER_TIMEOUT_MS };

export const initiate: Executor<"initiate"> = ({ host, config }, context, observation) =>
  initiateSet(context, observation, host, config);

export const force: Executor<"force"> = async ({ host, config }, { pool }, { document }) => {
  await pool.command(host, { replSetReconfig: document && nextDocument(config, document), force: true });
  await elect(pool, host);
};

export const reconfig: Executor<"reconfig"> = async ({ config, resync }, context, { observed, document }) => {
  for (const host of resync ?? []) await markForResync(context, host, true);
  await context.pool.command(observed.primary ?? "", {
    replSetReconfig: document && nextDocument(config, document),
    maxTimeMS: SERVER_TIMEOUT_MS,
  });
};

export const stepDown: Executor<"stepDown"> = ({ host, successor }, context, observation) =>
  handOver(context, observation, host, successor);

export const setConcerns: Executor<"setConcerns"> = ({ concerns: { write, read } }, { pool }, { observed }) =>
  pool.command(observed.primary ?? "", {
    setDefaultRWConcern: 1,
    defaultWriteConcern: write,
    ...(read !== observed.concerns.read && { defaultReadConcern: read === "local" ? {} : { level: read } }),
    writeConcern: MAJORITY_WRITE,
  });
