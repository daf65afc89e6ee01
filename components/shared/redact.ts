// Masks secrets in a message. A message may show a secret whole, quoted, cut short, on one line, or only a word of it.
const MASK = "[secret]";
const WORD = /[\p{L}\d]+/gu;

/** Shorter texts are everywhere by chance. Pulumi does not mask them either. */
const SHORTEST_SECRET = 3;
const SHORTEST_WORD = 4;
/** A word that shares this much with a secret's word was cut from it, or joined to it by an escape. */
const SHORTEST_PART = 6;
/** So many characters in a row, spaces aside, come from a secret however short its words are. */
const SHORTEST_RUN = 8;

/** As it is and with no punctuation or zeros in front, each also quoted and as part of a URI. */
function formsOf(secret: string): string[] {
  return [secret, secret.replace(/^[\p{P}\s0]+|[\p{P}\s]+$/gu, "")].flatMap((text) => [
    text,
    JSON.stringify(text).slice(1, -1),
    encodeURIComponent(text),
  ]);
}

function maskWhole(message: string, secrets: readonly string[]): string {
  const forms = secrets.flatMap(formsOf).filter((form) => form.length >= SHORTEST_SECRET);
  if (forms.length === 0) return message;
  const literals = forms.sort((a, b) => b.length - a.length).map((form) => form.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"));
  return message.replace(new RegExp(`(?<![a-z\\d])(?:${literals.join("|")})(?![a-z\\d])`, "gi"), MASK);
}

function maskRuns(message: string, secrets: readonly string[]): string {
  const forms = secrets.flatMap(formsOf).map((form) => form.replace(/\s/g, ""));
  const visible = [...message.matchAll(/\S/g)];
  const text = visible.map(([character]) => character).join("");
  const isHidden = new Array<boolean>(message.length).fill(false);
  for (const [position, { index }] of visible.entries()) {
    const last = visible[position + SHORTEST_RUN - 1];
    const run = text.slice(position, position + SHORTEST_RUN);
    if (last !== undefined && forms.some((form) => form.includes(run))) isHidden.fill(true, index, last.index + 1);
  }
  return message.replace(/./gs, (character, at: number) => (!isHidden[at] ? character : isHidden[at - 1] ? "" : MASK));
}

export function redact(message: string, secrets: Iterable<string>): string {
  const texts = [...secrets];
  if (texts.length === 0) return message;
  const words = texts.flatMap((text) => text.toLowerCase().match(WORD) ?? []);
  const overlaps = (word: string, other: string): boolean =>
    Math.min(word.length, other.length) >= SHORTEST_PART && (other.startsWith(word) || word.includes(other));
  const isSecret = (word: string): boolean =>
    word.length >= SHORTEST_WORD && word !== "secret" && words.some((other) => word === other || overlaps(word, other));
  return maskRuns(maskWhole(message, texts), texts).replace(WORD, (word) =>
    isSecret(word.toLowerCase()) ? MASK : word,
  );
}
