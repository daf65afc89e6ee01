import { type Keys, keyPath } from "../../../shared/problem";
import { isRecord } from "../../../shared/values";

const isEmpty = (value: unknown): boolean =>
  value === undefined ||
  value === null ||
  value === "" ||
  (typeof value === "object" && Object.keys(value).length === 0);

/** A part of a structured file. It remembers what was taken from it, so that a note can name the rest. */
export class Values {
  constructor(
    private readonly value: unknown,
    private readonly keys: Keys = [],
    private readonly taken = new Set<string>(),
  ) {}

  /** The part at a dotted path. */
  at(path: string): Values {
    return path.split(".").reduce<Values>((part, key) => part.child(key), this);
  }

  /** Undefined for an empty value, which is how a chart writes that a key is not set. */
  peek(path?: string): unknown {
    const { value } = path === undefined ? this : this.at(path);
    return isEmpty(value) ? undefined : value;
  }

  take(path: string): unknown {
    this.taken.add(keyPath(...this.at(path).keys));
    return this.peek(path);
  }

  text(path: string): string | undefined {
    const value = this.take(path);
    return typeof value === "string" || typeof value === "number" ? String(value) : undefined;
  }

  isOn(path: string, byDefault = false): boolean {
    return /^(?:true|yes|on)$/i.test(JSON.stringify(this.take(path) ?? byDefault).replaceAll('"', ""));
  }

  /** The items of a list, or the values of a mapping. */
  items(path?: string): Values[] {
    const parent = path === undefined ? this : this.at(path);
    const { value } = parent;
    const keys = Array.isArray(value) ? [...value.keys()] : Object.keys(isRecord(value) ? value : {});
    return keys.map((key) => parent.child(key));
  }

  get path(): string {
    return keyPath(...this.keys);
  }

  /** The paths below which nothing was taken. */
  unread(): string[] {
    const { path } = this;
    if (this.taken.has(path) || isEmpty(this.value)) return [];
    const isBelow = (other: string): boolean =>
      path === "" || other.startsWith(`${path}.`) || other.startsWith(`${path}[`);
    const items = this.items();
    return items.length > 0 && [...this.taken].some(isBelow) ? items.flatMap((item) => item.unread()) : [path];
  }

  private child(key: string | number): Values {
    const parent = typeof this.value === "object" ? this.value : null;
    const value: unknown = parent !== null && Object.hasOwn(parent, key) ? Reflect.get(parent, key) : undefined;
    return new Values(value, [...this.keys, key], this.taken);
  }
}
