import { Document, Scalar, isNode, isSeq, visit } from "yaml";

export interface Remark {
  readonly keys: readonly (string | number)[];
  readonly text: string;
}

/** Words, paths, addresses and sizes. Pulumi's YAML parser may misread other bare text, such as `a?b` or `0B1`. */
const SAFE_WITHOUT_QUOTES = /^([\p{L}_/][\p{L}\p{N}_./:-]*|\d+(\.\d+){2,3}(:\d+)?|\d+Gi)$/u;
/** JSON leaves these as they are, and YAML 1.1 refuses them or takes them for line breaks. */
const LEFT_UNESCAPED = /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** A stack file with one key, each member on a line, and remarks as comments. */
export function stackYaml(key: string, value: object, remarks: readonly Remark[] = []): string {
  const document = new Document({ config: { [key]: value } }, { compat: "yaml-1.1", aliasDuplicateObjects: false });
  const nodeAt = (...keys: readonly (string | number)[]): unknown => document.getIn(["config", key, ...keys], true);

  for (const members of [nodeAt("members"), nodeAt("externalMembers")])
    if (isSeq(members)) for (const member of members.items) Object.assign(member as object, { flow: true });
  for (const { keys, text } of remarks) {
    const node = nodeAt(...keys);
    if (isNode(node)) node.comment = ` ${text}`;
  }
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value === "string" && !SAFE_WITHOUT_QUOTES.test(node.value)) node.type = Scalar.QUOTE_DOUBLE;
    },
  });
  return document
    .toString({ lineWidth: 0, doubleQuotedAsJSON: true })
    .replace(LEFT_UNESCAPED, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
