// Puts the readings of all members together: which config is the set's, and who is primary.
import type { Timestamp } from "mongodb";
import { type ConfigDocument, fromDocument } from "../clients/mongo/configDocument";
import type { SetConfig } from "../shared/setConfig";
import { best } from "../shared/values";
import type { Reading } from "./member";
import { STATE, viewOf } from "./replies";

export interface Survey {
  readonly name: string;
  readonly replicaSetId?: string;
  readonly config?: SetConfig;
  /** The server's form of `config`. */
  readonly document?: ConfigDocument;
  readonly primary?: string;
  /** We log in as a user, which a member does not have until it has joined. */
  readonly usesPassword?: boolean;
  readonly isConfigSet?: boolean;
  readonly readings: ReadonlyMap<string, Reading>;
}

export function setIdOf({ config }: Reading): string | undefined {
  return config?.settings?.replicaSetId?.toString();
}

/** `expectedId` gets the ids that the members hold. Where it names none, the id that most members hold is the set's. */
export function surveyOf(
  name: string,
  readings: ReadonlyMap<string, Reading>,
  expectedId: (seen: readonly (string | undefined)[]) => string | undefined = () => undefined,
): Survey {
  const named = [...readings].filter(([, { config }]) => config?._id === name);
  const ids = named.map(([, reading]) => setIdOf(reading));
  const replicaSetId = expectedId(ids) ?? best(ids, (id) => [ids.filter((other) => other === id).length]);
  const ours = named.filter(([, reading]) => setIdOf(reading) === replicaSetId);

  // Two members can both believe that they are primary for a moment; the later term is right.
  const newestTerm = Math.max(...ours.map(([, { status }]) => status?.term ?? 0));
  const [primary, primaryReading] =
    ours.find(
      ([host, { hello, status, concerns, isShard }]) =>
        hello?.ismaster &&
        (concerns ?? isShard) &&
        viewOf(status, host)?.state === STATE.primary &&
        status?.term === newestTerm,
    ) ?? [];
  // A forced config has no term, and then the version alone decides.
  const documents = ours.flatMap(([, { config }]) => config ?? []);
  const byTerm = documents.every(({ term = -1 }) => term >= 0);
  const document = primaryReading?.config ?? best(documents, ({ term = 0, version }) => [byTerm ? term : 0, version]);
  return { name, replicaSetId, readings, primary, document, config: document && fromDocument(document) };
}

/** The member holds the config of a set with another name or another id. */
export function isOfAnotherSet(reading: Reading, { name, replicaSetId }: Survey): boolean {
  const { config, hello } = reading;
  return (
    (config?._id ?? hello?.setName ?? name) !== name || (config !== undefined && setIdOf(reading) !== replicaSetId)
  );
}

/** The latest write of a member: the later of its own word and the word of `witness`. */
export function lastWriteOf({ readings }: Survey, host: string, witness = ""): Timestamp | undefined {
  const known = [host, witness].flatMap((source) => viewOf(readings.get(source)?.status, host)?.optime?.ts ?? []);
  return best(
    known.filter(({ t }) => t > 0),
    ({ t, i }) => [t, i],
  );
}
