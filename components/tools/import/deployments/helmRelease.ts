// A Helm release, as the tools that install charts describe it: Flux, Argo CD, Helmfile, Kustomize, k3s and Ansible.
import { parseDocument } from "yaml";
import { type Keys, Refusal } from "../../../shared/problem";
import { MAX_NESTING } from "../../../shared/shell/syntax";
import { isRecord } from "../../../shared/values";
import { plainValueOf, refuseDeepNesting } from "../mongodConf";
import type { Values } from "./values";

/** Each holds values as a mapping, as text, or as a list of those. A later one overrides an earlier one. */
const VALUES = ["values", "valuesContent", "valuesInline", "release_values", "helm.values", "helm.valuesObject"];
/** Each holds what `--set` would: a mapping, or a list of names and values. */
const SETTINGS = ["set", "helm.parameters"];
const VALUES_ELSEWHERE = ["valuesFrom", "valuesFile", "values_files", "helm.valueFiles"];
/** The flags of `helm install` and `helm upgrade` whose value is the next word. */
const TAKES_VALUE =
  /^(?:-[nflo]|--(?:set[\w-]*|kube(?!-insecure)[\w-]*|[\w-]+-(?:file|config|cache|max|limit|template)|post-renderer(?:-args)?|namespace|values|version|repo|timeout|username|password|description|output|labels|keyring|qps))$/;

export interface HelmRelease {
  readonly chart: string;
  readonly values: unknown;
  readonly notes: readonly string[];
}

export function helmReleaseIn(node: Values): HelmRelease | undefined {
  const paths = [
    "chart.spec.chart",
    "chart",
    "chart_ref",
    "chartRef.name",
    ...(node.peek("valuesInline") ? ["name"] : []),
  ];
  // Argo CD gives a chart in Git only by its folder.
  const chart = [...paths, ...(node.peek("helm") ? ["path"] : [])].map((path) => node.peek(path)).find(isText);
  if (chart === undefined) return undefined;
  const layers = VALUES.flatMap((path) => node.peek(path) ?? []).map((layer) =>
    isText(layer) ? parsed(layer) : layer,
  );
  const settings = SETTINGS.map((path) => node.peek(path)).flatMap((given): [string, unknown][] =>
    Array.isArray(given)
      ? given.filter(isRecord).map(({ name, value }) => [String(name), value])
      : Object.entries(isRecord(given) ? given : {}),
  );
  const isPartial = !layers.every(isRecord) || VALUES_ELSEWHERE.some((path) => node.peek(path));
  return {
    chart,
    values: settings.reduce<unknown>(
      (values, [name, value]) => withSetting(values, keysOf(name), value === "null" ? null : value),
      layers.filter(isRecord).reduce<unknown>(merged, {}),
    ),
    notes: isPartial ? ["the release has more values than could be read; import the output of `helm get values`"] : [],
  };
}

const isText = (value: unknown): value is string => typeof value === "string";

/** Undefined for text that is not YAML. */
export function parsed(text: string): unknown {
  refuseDeepNesting(text);
  return plainValueOf(parseDocument(text, { merge: true, uniqueKeys: false, logLevel: "error" }));
}

/** In `--set`, a backslash makes a dot or a comma plain text. */
const unescaped = (text: string): string => text.replace(/\\([^])/g, "$1");

/** From a name such as `auth.usernames[0]`. */
function keysOf(name: string): Keys {
  const keys = name.split(/(?<!\\)\.|(?=\[\d{1,2}\])/);
  if (keys.length > MAX_NESTING) throw new Refusal(`it is nested more than ${MAX_NESTING} deep`);
  return keys.map((key) => (/^\[\d{1,2}\]$/.test(key) ? Number(key.slice(1, -1)) : unescaped(key)));
}

/** `--set` changes one place, and leaves the rest of a list or a mapping. */
function withSetting(values: unknown, [key, ...below]: Keys, value: unknown): unknown {
  if (key === undefined) return value;
  if (typeof key === "number") {
    const list: unknown[] = Array.isArray(values) ? values : [];
    return Object.assign(list.slice(), { [key]: withSetting(list[key], below, value) });
  }
  const record = isRecord(values) ? values : {};
  return { ...record, [key]: withSetting(record[key], below, value) };
}

/** As in Helm, mappings are merged and lists are replaced. */
function merged(under: unknown, over: unknown): unknown {
  if (!isRecord(under) || !isRecord(over)) return over;
  return {
    ...under,
    ...Object.fromEntries(Object.entries(over).map(([key, value]) => [key, merged(under[key], value)])),
  };
}

/** The release that the words after `helm` install, in the shape that Helmfile gives it. */
export function releaseOfCommand(words: readonly string[]): object | undefined {
  const [verb = "", ...operands] = words.filter(
    (word, i) => !word.startsWith("-") && !TAKES_VALUE.test(words[i - 1] ?? ""),
  );
  if (!["install", "upgrade"].includes(verb)) return undefined;
  const [chart, name] = operands.reverse();
  const split = words.flatMap((word) => /^(--[\w-]+)=([^]*)$/.exec(word)?.slice(1) ?? word);
  const after = (flag: RegExp): string[] => split.filter((_, i) => flag.test(split[i - 1] ?? ""));
  const set = after(/^--set(?:-string)?$/)
    .flatMap((list) => list.split(/(?<!\\),(?=[\w.[\]\\/-]+=)/))
    .map((setting) => {
      const [, key, value = ""] = /^([^=]*)=?([^]*)$/.exec(setting) ?? [];
      const items = /^\{([^{].*)\}$/.exec(value)?.[1]?.split(/(?<!\\),/);
      return { name: key, value: items?.map(unescaped) ?? unescaped(value) };
    });
  const valuesFrom = after(/^(?:-f|--values|--set-(?:file|json|literal))$/);
  return { chart, name, namespace: after(/^(?:-n|--namespace)$/)[0], set, valuesFrom };
}
