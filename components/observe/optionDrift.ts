// Finds the live options that a running mongod does not have as declared.
import { hasOption } from "../clients/mongo/liveOptions";
import type { Process } from "../plan/observed";
import type { Context } from "./context";
import { type Reading, processKeyOf } from "./member";

export class OptionDrift {
  /** The processes that had every option. They are not asked again in this run. */
  private readonly asDeclared = new Set<string>();

  constructor(private readonly context: Context) {}

  /** Adds to what the pod's annotation shows. A member that is on its way, or is about to restart, is not asked. */
  async addTo(process: Process, host: string, { hello }: Reading = {}): Promise<Process> {
    const { goal, pool } = this.context;
    const { health, pod } = process;
    const id = processKeyOf(host, hello);
    if (pod === undefined || pod.outdated || health !== "healthy" || hello?.arbiterOnly || this.asDeclared.has(id))
      return process;
    const stale = new Set(pod.staleOptions);
    for (const [name, value] of Object.entries(goal.workload?.options ?? {})) {
      // With no answer the step sets the option, and reports what is wrong.
      if (!stale.has(name) && !(await hasOption(pool, host, name, value).catch(() => false))) stale.add(name);
    }
    if (stale.size === 0) this.asDeclared.add(id);
    return { ...process, pod: { ...pod, staleOptions: [...stale].sort() } };
  }
}
