/** Shorter texts are everywhere by chance. Pulumi does not mask them either. */
const SHORTEST_SECRET = 3;

/** A message may show a secret trimmed of its punctuation, quoted, or as part of a URI. */
function formsOf(secret: string): string[] {
  return [secret, secret.replace(/^[\p{P}\s]+|[\p{P}\s]+$/gu, "")].flatMap((text) => [
    text,
    JSON.stringify(text).slice(1, -1),
    encodeURIComponent(text),
  ]);
}

/** The message with each of these secrets masked, wherever the secret is not just a part of a longer word. */
export function redact(message: string, secrets: Iterable<string>): string {
  const forms = [...secrets].flatMap(formsOf).filter((form) => form.length >= SHORTEST_SECRET);
  if (forms.length === 0) return message;
  const literals = forms.sort((a, b) => b.length - a.length).map((form) => form.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"));
  return message.replace(new RegExp(`(?<![a-z\\d])(?:${literals.join("|")})(?![a-z\\d])`, "gi"), "[secret]");
}
