/** The same seed gives the same choices on every machine. */
export class Random {
  private state;

  constructor(seed) {
    this.state = Math.imul(seed, 0x9e3779b1);
  }

  /** From 0 up to 1: a counter, scrambled as MurmurHash3 scrambles its result. */
  next() {
    let bits = (this.state = (this.state + 0x6d2b79f5) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }

  chance = (probability) => this.next() < probability;
  below = (limit) => Math.floor(this.next() * limit);
  pick = (items) => items[this.below(items.length)];
}
