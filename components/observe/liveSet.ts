// From a few seeds to the set's current configuration and a way to each of its members.
import type { AggregateOptions, Document, MongoClient } from "mongodb";
import { KubernetesError } from "../clients/kubernetes/api";
import { type ConfigDocument, fromDocument } from "../clients/mongo/configDocument";
import {
  type CommandOptions,
  type Hello,
  type MemberPool,
  isLoginRefused,
  serverCode,
} from "../clients/mongo/memberPool";
import { UNAUTHORIZED } from "../clients/mongo/retry";
import { shortName, shortNames } from "../shared/names";
import { Refusal, messageOf } from "../shared/problem";
import { type SetConfig, withPort } from "../shared/setConfig";
import { best } from "../shared/values";
import { ANSWER_TIMEOUT_MS, type Reading, readMember } from "./member";

export const LOGIN_REFUSED = "the login was refused";

export interface Seeds {
  readonly pool: MemberPool;
  readonly hosts: readonly string[];
  /** A set of another name is refused. */
  readonly setName?: string;
  /** Stands in when no member has a configuration to give, so that the reasons can still be shown. */
  readonly declared?: SetConfig;
}

interface Greeted {
  /** Differs from the member's host where a seed leads to it, as a tunnel does. */
  readonly address: string;
  readonly hello: Hello;
}

export type Contact = Greeted | { readonly error: string };

/** The set at one moment. Make a new one to look again. */
export class LiveSet {
  constructor(
    readonly pool: MemberPool,
    readonly name: string,
    readonly config: SetConfig,
    private readonly contacts: Map<string, Contact>,
  ) {}

  get hosts(): string[] {
    return this.config.members.map((member) => member.host);
  }

  /** The members that are meant to hold data, whether they answer or not. */
  get dataHosts(): string[] {
    return this.config.members.filter((member) => !member.arbiterOnly).map((member) => member.host);
  }

  get primary(): string | undefined {
    return this.hosts.find((host) => this.hello(host)?.ismaster);
  }

  /** Where the pool reaches the members that serve reads, the primary first. */
  get readableAddresses(): string[] {
    return [...this.contacts.values()]
      .filter((contact) => "hello" in contact)
      .filter(({ hello }) => hello.ismaster || hello.secondary)
      .sort((a, b) => Number(b.hello.ismaster) - Number(a.hello.ismaster))
      .map(({ address }) => address);
  }

  /** Where the pool reaches the member, if it is primary or secondary. */
  readableAddress(host: string): string | undefined {
    const contact = this.contacts.get(host);
    const serves = contact !== undefined && "hello" in contact && (contact.hello.ismaster || contact.hello.secondary);
    return serves ? contact.address : undefined;
  }

  /** The member's clock less ours. The round trip leaves it known only within these bounds. */
  async clockOffsetMs(host: string): Promise<{ min: number; max: number }> {
    const sent = Date.now();
    const { localTime } = await this.command<Hello>(host, { isMaster: 1 });
    return { min: +localTime - Date.now(), max: +localTime - sent };
  }

  private hello(host: string): Hello | undefined {
    const contact = this.contacts.get(host);
    return contact !== undefined && "hello" in contact ? contact.hello : undefined;
  }

  /** Why the member does not answer. */
  silence(host: string): string | undefined {
    const contact = this.contacts.get(host);
    return contact !== undefined && "error" in contact ? contact.error : undefined;
  }

  /** A member that does not answer, or refuses the login, is not asked again. */
  async read(host: string): Promise<Reading> {
    const contact = this.contacts.get(host) ?? { error: "it is not a member" };
    if ("error" in contact) return contact;
    const reading = await readMember(this.pool, contact.address, { mayLackRights: true });
    if (reading.failure === undefined) return reading;
    const silent = { error: reasonOf(reading.failure) };
    this.contacts.set(host, silent);
    return silent;
  }

  command<Reply = Document>(host: string, command: Document, options: CommandOptions = {}): Promise<Reply> {
    return this.ask(host, (address) =>
      this.pool.command<Reply>(address, command, { timeoutMs: ANSWER_TIMEOUT_MS, ...options }),
    );
  }

  /** Every row of a pipeline on the admin database. */
  aggregate<Row extends Document>(host: string, pipeline: Document[], options: AggregateOptions): Promise<Row[]> {
    const read = (client: MongoClient): Promise<Row[]> =>
      client
        .db("admin")
        .aggregate<Row>(pipeline, { readPreference: "primaryPreferred", ...options })
        .toArray();
    return this.ask(host, (address) =>
      this.pool.withClient(address, "admin.aggregate", read, { timeoutMs: ANSWER_TIMEOUT_MS }),
    );
  }

  private async ask<Result>(host: string, question: (address: string) => Promise<Result>): Promise<Result> {
    const contact = this.contacts.get(host) ?? { error: "it is not a member" };
    if ("error" in contact) throw new Refusal(`${shortName(host)} does not answer: ${contact.error}`);
    try {
      return await question(contact.address);
    } catch (error) {
      // A member that falls silent costs one timeout, and not one for each later question.
      if (serverCode(error) === undefined) this.contacts.set(host, { error: reasonOf(error) });
      throw error;
    }
  }
}

export async function findSet(seeds: Seeds): Promise<LiveSet> {
  const { pool, setName, declared } = seeds;
  const greetings = new Map<string, Promise<Greeted>>();
  const greet = (address: string): Promise<Greeted> => {
    const greeting = greetings.get(address) ?? pool.hello(address).then((hello) => ({ address, hello }));
    greetings.set(address, greeting);
    return greeting;
  };

  const readConfig = async (address: string): Promise<ConfigDocument> => {
    const { hello } = await greet(address);
    if (hello.setName === undefined && !hello.isreplicaset) throw new Error("it is not a member of a replica set");
    // An arbiter has no users to log in with, but it names the members that do.
    const askOthers = (): Promise<ConfigDocument> => firstSuccess((hello.hosts ?? []).map(withPort).map(readConfig));
    if (hello.arbiterOnly && (await pool.hasLogin(address))) return askOthers();
    try {
      const options = { timeoutMs: ANSWER_TIMEOUT_MS };
      const { config } = await pool.command<{ config: ConfigDocument }>(address, { replSetGetConfig: 1 }, options);
      if (config._id !== (setName ?? config._id)) throw new Error(`its set is ${config._id}, not ${setName}`);
      return config;
    } catch (error) {
      if (!hello.arbiterOnly || serverCode(error) !== UNAUTHORIZED) throw error;
      return askOthers();
    }
  };

  const assemble = async (name: string, config: SetConfig): Promise<Map<string, Contact>> => {
    const hosts = config.members.map((member) => member.host);
    const tunnels = seeds.hosts.filter((seed) => !hosts.includes(seed)).map(greet);
    for (const tunnel of tunnels) tunnel.catch(() => undefined);
    const contactWith = async (host: string): Promise<Contact> => {
      const isIt = (greeted: Greeted): Greeted => {
        if (withPort(greeted.hello.me ?? "") !== host) throw new Error("another member");
        return greeted;
      };
      try {
        const greeted = await firstSuccess([greet(host), ...tunnels.map((tunnel) => tunnel.then(isIt))]);
        const { setName: found = name } = greeted.hello;
        return found === name ? greeted : { error: `the process at its address belongs to the set ${found}` };
      } catch (error) {
        return { error: reasonOf(error) };
      }
    };
    return new Map(await Promise.all(hosts.map(async (host) => [host, await contactWith(host)] as const)));
  };

  let document: ConfigDocument;
  try {
    document = await Promise.any(seeds.hosts.map(readConfig));
  } catch (failure) {
    const errors = (failure as AggregateError).errors as unknown[];
    const refusal = accessRefusal(errors);
    if (refusal !== undefined) throw refusal;
    if (declared === undefined || setName === undefined) throw noSetFound(seeds.hosts, errors);
    return new LiveSet(pool, setName, declared, await assemble(setName, declared));
  }

  // The quickest seed may be one that missed a reconfig.
  let contacts = await assemble(document._id, fromDocument(document));
  const answered = [...contacts.values()].filter((contact) => "hello" in contact);
  const newest = best(answered, ({ hello }) => [hello.ismaster, hello.setVersion ?? 0]);
  if (newest !== undefined && newest.hello.setVersion !== document.version) {
    document = await readConfig(newest.address).catch(() => document);
    contacts = await assemble(document._id, fromDocument(document));
  }
  return new LiveSet(pool, document._id, fromDocument(document), contacts);
}

/** Fails with the error of the first attempt. */
function firstSuccess<Result>(attempts: readonly Promise<Result>[]): Promise<Result> {
  return Promise.any(attempts).catch((failure: AggregateError) => {
    throw failure.errors[0] ?? failure;
  });
}

/** An error in a few words. The server's own refusal quotes the whole command. */
export function reasonOf(error: unknown): string {
  if (isLoginRefused(error)) return LOGIN_REFUSED;
  if (serverCode(error) === UNAUTHORIZED) return "this user is not allowed to";
  const message = messageOf(error);
  if (message.includes("ECONNREFUSED")) return "connection refused";
  return /ECONNRESET|^connection .* closed$/.test(message) ? "connection closed" : message;
}

function accessRefusal(errors: readonly unknown[]): Refusal | undefined {
  const cause = new AggregateError(errors);
  if (errors.some((error) => serverCode(error) === UNAUTHORIZED)) {
    return new Refusal(
      "the set does not show its state to this client; log in as a user with the clusterMonitor role",
      { cause },
    );
  }
  if (errors.some(isLoginRefused))
    return new Refusal(`${LOGIN_REFUSED}; check the user, password and authSource`, { cause });
  // When Kubernetes turns us away, nothing is known about the members, least of all that they are down.
  const turnedAway = errors.find(
    (error) =>
      error instanceof Refusal || error instanceof KubernetesError || /server response: 40[13]$/.test(messageOf(error)),
  );
  return turnedAway === undefined ? undefined : new Refusal(messageOf(turnedAway), { cause: turnedAway });
}

function noSetFound(hosts: readonly string[], errors: readonly unknown[]): Refusal {
  const reasons = errors.map(reasonOf);
  const lines = [...new Set(reasons)].map(
    (reason) => `  ${shortNames(hosts.filter((_, i) => reasons[i] === reason))}: ${reason}`,
  );
  return new Refusal(["no replica set was found:", ...lines].join("\n"), { cause: new AggregateError(errors) });
}
