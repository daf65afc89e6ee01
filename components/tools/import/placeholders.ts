// Text that stands for a value which a shell, a template engine or the reader of a tutorial fills in.

const KINDS: readonly (readonly [RegExp, string])[] = [
  [/\{\{.{0,200}\}\}|<%.{0,200}%>|#\{\w.{0,200}\}/, "a template's variable"],
  [/\$[{(A-Za-z_\d]|`.{1,200}`|%[A-Za-z_]\w{1,200}%/, "a shell variable"],
  [/<[A-Za-z][\w .-]{0,200}>|^__[A-Z][A-Z_\d]*__|^\{\w*\}|%s\b/, "a placeholder"],
];

/** What kind of placeholder the value holds, such as "a shell variable"; undefined for a real value. */
export function placeholderIn(value: unknown): string | undefined {
  if (Array.isArray(value)) return value.map(placeholderIn).find(Boolean);
  return typeof value === "string" ? KINDS.find(([pattern]) => pattern.test(value))?.[1] : undefined;
}
