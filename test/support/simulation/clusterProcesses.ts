// The keys and versions of a simulated cluster's processes, which must be able to talk to each other at every moment.
import { Harm } from "./harm";

const securityWith = (keys) => ({ keys, tlsMode: "disabled", issuers: [], servedBy: undefined });
const isOlder = (a, b) => Number(a) < Number(b);

export class Processes {
  key = "1";
  version = "8.0";
  features = "8.0";
  /** By name, what each set and router has started with. */
  running = new Map();
  /** The set that has a member down. */
  limping;
  /** An update is killed after this many sets have taken a stage. */
  reach = Infinity;

  constructor(private first) {}

  /** A new process starts with the first shard's keys. */
  of(name) {
    if (!this.running.has(name))
      this.running.set(name, { keys: this.running.get(this.first)?.keys ?? [this.key], version: this.version });
    return this.running.get(name);
  }

  get goal() {
    const security = { key: this.key, tlsMode: "disabled", trustPreviousCa: true };
    return { security, version: this.version, featureCompatibility: this.version };
  }

  stageOf(setName) {
    const { keys, version } = this.of(setName);
    const down = this.limping === setName ? [`${setName}-2`] : [];
    return { setName, security: securityWith(keys), version, isRollingOut: false, down };
  }

  isBehind(router) {
    const { keys, version } = this.of(router);
    return version !== this.version || String(keys) !== String(this.of(this.first).keys);
  }

  stage({ keys }, sets) {
    for (const set of sets.slice(0, this.reach)) {
      this.of(set).keys = keys;
      if ([...this.running.values()].some((other) => !other.keys.some((key) => keys.includes(key))))
        throw new Harm("two processes share no key");
    }
  }

  restartRouter(router, sets) {
    if (sets.some((set) => isOlder(this.of(set).version, this.version)))
      throw new Harm("a router is newer than a mongod");
    this.running.set(router, { keys: this.of(this.first).keys, version: this.version });
  }

  raiseFeatures(version) {
    if ([...this.running.values()].some((process) => isOlder(process.version, version)))
      throw new Harm("a process is older than the features");
    this.features = version;
  }
}
