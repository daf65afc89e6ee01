// The PromQL that the alerts and the dashboard share, and the series that it needs.
import type { SetName } from "../../shared/names";
import { routersName } from "../../shared/sharding";
import type { SetFacts } from "./facts";

/** Every series that a query names must be here: the scrape drops all others. */
export const MEMBER_SERIES = [
  "up",
  "rs_myState",
  "rs_members_health",
  "rs_members_optimeDate",
  "ss_oplog_latestOptime",
  "ss_oplog_earliestOptime",
  "ss_metrics_repl_network_bytes",
  "oplog_stats_storageStats_size",
  "oplog_stats_storageStats_maxSize",
  "oplog_stats_size",
  "oplog_stats_maxSize",
  "ss_opcounters",
  "ss_connections",
  "ss_wt_cache_bytes_currently_in_the_cache",
  "ss_wt_cache_maximum_bytes_configured",
  "ss_wt_cache_tracked_dirty_bytes_in_the_cache",
  "ss_security_SSLServerCertificateExpirationDate",
  "dbstats_fsUsedSize",
  "dbstats_fsTotalSize",
] as const;

export const ROUTER_SERIES = [
  "up",
  "ss_opcounters",
  "ss_connections",
  "mongos_sharding_balancer_enabled",
  "mongos_sharding_shards_draining_total",
] as const;

export const BACKUP_SERIES = ["newest_backup_timestamp_seconds", "newest_slice_timestamp_seconds"] as const;

type SeriesName = (typeof MEMBER_SERIES)[number] | (typeof BACKUP_SERIES)[number];

export const jobOf = ({ namespace, name }: SetName): string => `mongodb/${namespace}/${name}`;

export const routersJobOf = (set: SetName): string => jobOf({ ...set, name: routersName(set.name) });

/** A matcher for exactly these values, whatever characters they hold. */
export function oneOf(label: string, values: readonly string[], operator: "=~" | "!~" = "=~"): string {
  return `${label}${operator}${JSON.stringify(values.map((value) => value.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|"))}`;
}

export const SERVING = oneOf("member_state", ["PRIMARY", "SECONDARY", "ARBITER"]);
const BY_MEMBER = "by (job, instance, member)";

export class Queries {
  readonly job: string;

  constructor(private readonly facts: SetFacts) {
    this.job = `job=${JSON.stringify(jobOf(facts))}`;
  }

  series(name: SeriesName, ...matchers: readonly string[]): string {
    return `mongodb_${name}{${[this.job, ...matchers].join(", ")}}`;
  }

  /** The routers have a job of their own, so that no rule for members counts them. */
  ofRouters(name: (typeof ROUTER_SERIES)[number], ...matchers: readonly string[]): string {
    return `mongodb_${name}{${[`job=${JSON.stringify(routersJobOf(this.facts))}`, ...matchers].join(", ")}}`;
  }

  /** What the primary says of each member. Its word counts, because it also knows of a member that is cut off. */
  byPrimary(name: "rs_members_health" | "rs_members_optimeDate", ...matchers: readonly string[]): string {
    return `max by (job, member_idx) (${this.series(name, ...matchers)} and on (instance) ${this.series("rs_myState")} == 1)`;
  }

  /** 1 or 0 for each of these members. An arbiter is not scraped, so the primary's word stands for it. */
  isUp(hosts: readonly string[]): string {
    const scraped = this.series("up", oneOf("instance", hosts));
    const arbiters = this.facts.members.filter(({ arbiterOnly }) => arbiterOnly).map(({ host }) => host);
    if (arbiters.length === 0) return scraped;
    const heard = this.byPrimary("rs_members_health", oneOf("member_idx", arbiters));
    const named = `label_replace(${heard}, "instance", "$1", "member_idx", "(.*)")`;
    return `(${scraped} or label_replace(${named}, "member", "$1", "instance", "([^.]*).*"))`;
  }

  get primaries(): string {
    return `count by (job) (${this.series("rs_myState")} == 1)`;
  }

  /** In seconds beyond the member's intended delay. */
  get lag(): string {
    return this.lagOf(this.facts.members.filter(({ arbiterOnly }) => !arbiterOnly));
  }

  lagOf(dataMembers: SetFacts["members"]): string {
    const newest = `max by (job) (${this.byPrimary("rs_members_optimeDate", 'member_state="PRIMARY"')})`;
    const terms = [...new Set(dataMembers.map(({ secondaryDelaySecs }) => secondaryDelaySecs))].map((delay) => {
      const hosts = dataMembers
        .filter(({ secondaryDelaySecs }) => secondaryDelaySecs === delay)
        .map(({ host }) => host);
      const own = this.byPrimary("rs_members_optimeDate", SERVING, oneOf("member_idx", hosts));
      return `(${newest} - on (job) group_right () ${own}) / 1000 - ${delay}`;
    });
    return `clamp_min(${terms.join(" or ")}, 0)`;
  }

  /** Older series name the oplog's sizes otherwise. */
  private oplog(field: "size" | "maxSize"): string {
    return `(${this.series(`oplog_stats_storageStats_${field}`)} or ${this.series(`oplog_stats_${field}`)})`;
  }

  get oplogFill(): string {
    return `${this.oplog("size")} / ${this.oplog("maxSize")}`;
  }

  /** In seconds. Older series do not report it, so there it follows from how fast a secondary fetches the oplog. */
  get oplogWindow(): string {
    const reported = `${this.series("ss_oplog_latestOptime")} - ${this.series("ss_oplog_earliestOptime")}`;
    return `(${reported} or ${this.oplog("maxSize")} / (rate(${this.series("ss_metrics_repl_network_bytes")}[1h]) > 0))`;
  }

  get diskUse(): string {
    return `max ${BY_MEMBER} (${this.series("dbstats_fsUsedSize")} / ${this.series("dbstats_fsTotalSize")})`;
  }

  get connectionUse(): string {
    const total = (types: string): string =>
      `sum ${BY_MEMBER} (${this.series("ss_connections", `conn_type=~"${types}"`)})`;
    return `${total("current")} / ${total("current|available")}`;
  }

  ageOfNewest(kind: "backup" | "slice"): string {
    return `time() - max by (job) (${this.series(`newest_${kind}_timestamp_seconds`)})`;
  }
}
