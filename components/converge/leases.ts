import { type Connection, isKubernetes, toFirstShard } from "../clients/connection";
import { KubernetesApi } from "../clients/kubernetes/api";
import { canonicalJson } from "../shared/values";
import { Lease } from "./lease";
import { holderIdentity } from "./leaseHolder";

interface Held {
  users: number;
  readonly lease: Lease;
  readonly acquired: Promise<void>;
}

/** The Leases of one process. Resources that change one set side by side, such as its users, share its Lease. */
export class Leases {
  private readonly held = new Map<string, Held>();
  private readonly releases = new Map<string, Promise<void>>();

  /** `command` tells a second writer who this is. */
  constructor(
    private readonly command: string,
    private readonly report: (line: string) => void,
  ) {}

  /** Runs `work` as the only writer of the set, and of its sharded cluster. With no Kubernetes there is no Lease. */
  async holding<Result>(connection: Connection | undefined, work: (lease?: Lease) => Promise<Result>): Promise<Result> {
    if (!isKubernetes(connection)) return work();
    const set = toFirstShard(connection).kubernetes;
    const key = canonicalJson(set);
    let held = this.held.get(key);
    if (held === undefined) {
      const report = (line: string): void => this.report(`${set.name}: ${line}`);
      const lease = new Lease(new KubernetesApi(set), set, holderIdentity(this.command), report);
      held = { users: 0, lease, acquired: Promise.resolve(this.releases.get(key)).then(() => lease.acquire()) };
      this.held.set(key, held);
    }
    held.users++;
    try {
      await held.acquired;
      return await work(held.lease);
    } finally {
      if (--held.users === 0) {
        this.held.delete(key);
        this.releases.set(key, held.lease.release());
        await this.releases.get(key);
      }
    }
  }
}
