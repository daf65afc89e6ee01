import type { VolatileSettings } from "../converge/convergence";
import type { IndexFilterSpec } from "./queryControls/schema";

export const VOLATILE_SETTINGS: VolatileSettings = {
  async indexFilters(pool, host, filters: readonly IndexFilterSpec[] = []) {
    // Loaded on demand, because most sets have no filters.
    if (filters.length > 0)
      await (await import("./queryControls/indexFilter/commands.js")).applyIndexFilters(pool, host, filters);
  },
  async metrics(_pool, _host, _facts, cluster) {
    if (cluster) await (await import("./metrics/exporter.js")).followTlsMode(cluster);
  },
};
