// One writer at a time (invariant 12): whatever changes a set holds the Kubernetes Lease of the set's name.
import { setTimeout as sleep } from "node:timers/promises";
import { type Kube, type KubernetesApi, hasStatus, namespaced } from "../clients/kubernetes/api";
import { type SetName, selectorLabels } from "../shared/names";
import { Refusal } from "../shared/problem";
import { withRunbook } from "../shared/runbooks";
import { hasDied } from "./leaseHolder";

export interface LeaseTimes {
  /** How long after its last renewal a Lease may be taken over. */
  readonly durationMs: number;
  readonly renewEveryMs: number;
  /** How long a second writer waits before it fails. */
  readonly waitMs: number;
}

export const LEASE_TIMES: LeaseTimes = { durationMs: 25_000, renewEveryMs: 3000, waitMs: 45_000 };
const POLL_MS = 500;

export function leasePath({ namespace, name }: SetName): string {
  return namespaced(namespace, "leases", name);
}

/** Kubernetes wants microseconds. */
const now = (): string => new Date().toISOString().replace("Z", "000Z");

export class Lease {
  private renewedAt = 0;
  private timer: NodeJS.Timeout | undefined;
  private renewal: Promise<void> | undefined;

  constructor(
    private readonly api: KubernetesApi,
    private readonly set: SetName,
    private readonly holder: string,
    private readonly report: (line: string) => void,
    private readonly times = LEASE_TIMES,
  ) {}

  /** Without the right to Leases it warns and holds nothing: a deployer from before there were any must keep working. */
  async acquire(): Promise<void> {
    try {
      await this.awaitTurn();
    } catch (error) {
      // With no namespace there is no set yet, and only one writer can create its runtime Secret.
      if (hasStatus(error, 404)) return;
      if (!hasStatus(error, 403)) throw error;
      return this.report(
        `warning: nothing keeps another writer out, because this identity may not use Leases; grant get, create and patch on leases in ${this.set.namespace}`,
      );
    }
    this.timer = setInterval(() => void this.renew().catch(() => undefined), this.times.renewEveryMs).unref();
  }

  /** Throws unless the Lease is ours, with most of its duration left. Call it before each change. */
  async confirm(): Promise<void> {
    if (this.timer !== undefined && Date.now() - this.renewedAt > 2 * this.times.renewEveryMs) await this.renew();
  }

  /** A Lease that cannot be released expires. */
  async release(): Promise<void> {
    if (this.timer === undefined) return;
    clearInterval(this.timer);
    this.timer = undefined;
    await this.renewal?.catch(() => undefined);
    await this.changeOwn({ holderIdentity: null }).catch(() => undefined);
  }

  /** Clocks differ, so a Lease expires when we ourselves have seen it unchanged for its duration, as in client-go. */
  private async awaitTurn(): Promise<void> {
    const started = Date.now();
    let seen: { version?: string; since: number } | undefined;
    for (;;) {
      const lease = await this.api.get<Kube.V1Lease>(leasePath(this.set));
      const { holderIdentity: other, acquireTime, leaseDurationSeconds } = lease?.spec ?? {};
      const version = lease?.metadata?.resourceVersion;
      const isFirstLook = seen === undefined;
      if (seen === undefined || seen.version !== version) seen = { version, since: Date.now() };
      const hasExpired =
        Date.now() - seen.since > Math.min(1000 * (leaseDurationSeconds ?? Infinity), this.times.durationMs);
      if (!other || other === this.holder || hasExpired || hasDied(other)) {
        if (await this.take(lease)) return;
        seen = undefined;
        continue;
      }
      const held = `the Lease ${this.set.namespace}/${this.set.name} is held by ${other} since ${String(acquireTime)}`;
      if (Date.now() - started > this.times.waitMs)
        throw new Refusal(
          withRunbook(
            `${held}; wait until that has finished, and try again (invariant 12: one writer at a time)`,
            "another-writer-holds-the-lease",
          ),
        );
      if (isFirstLook) this.report(`${held}; waiting up to ${this.times.waitMs / 1000} s`);
      await sleep(POLL_MS);
    }
  }

  /** False if another writer was quicker. */
  private async take(lease: Kube.V1Lease | undefined): Promise<boolean> {
    const { name, namespace } = this.set;
    const leaseDurationSeconds = Math.ceil(this.times.durationMs / 1000);
    const spec = { holderIdentity: this.holder, leaseDurationSeconds, acquireTime: now(), renewTime: now() };
    const sentAt = Date.now();
    try {
      await (lease === undefined
        ? this.api.create(namespaced(namespace, "leases"), { metadata: { name, labels: selectorLabels(name) }, spec })
        : this.api.patch(leasePath(this.set), {
            metadata: { resourceVersion: lease.metadata?.resourceVersion },
            spec,
          }));
    } catch (error) {
      if (hasStatus(error, 409)) return false;
      throw error;
    }
    this.renewedAt = sentAt;
    return true;
  }

  private renew(): Promise<void> {
    const sentAt = Date.now();
    this.renewal ??= this.changeOwn({ renewTime: now() })
      .then(
        () => void (this.renewedAt = sentAt),
        (error: unknown) => {
          if (error instanceof Refusal) this.renewedAt = 0;
          throw error;
        },
      )
      .finally(() => (this.renewal = undefined));
    return this.renewal;
  }

  private async changeOwn(spec: object): Promise<void> {
    const lease = await this.api.get<Kube.V1Lease>(leasePath(this.set));
    const other = lease?.spec?.holderIdentity;
    if (other !== this.holder) {
      throw new Refusal(
        `the set's Lease was ${other ? `taken over by ${other}` : "lost"}, so this run stops; run it again (invariant 12: one writer at a time)`,
      );
    }
    await this.api.patch(leasePath(this.set), {
      metadata: { resourceVersion: lease?.metadata?.resourceVersion },
      spec,
    });
  }
}
