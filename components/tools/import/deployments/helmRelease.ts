// A Helm release, as the tools that install charts describe it: Flux, Argo CD, Helmfile, Kustomize, k3s and Ansible.
import { parseDocument } from "yaml";
import { Refusal } from "../../../shared/problem";
import { MAX_NESTING } from "../../../shared/shell/syntax";
import { isRecord } from "../../../shared/values";
import { plainValueOf, refuseDeepNesting } from "../mongodConf";
import type { Values } from "./values";

/** Each holds values as a mapping, as text, or as a list of those. A later one overrides an earlier one. */
const VALUES = ["values", "valuesContent", "valuesInline", "release_values", "helm.values", "helm.valuesObject"];
/** Each holds what `--set` would: a mapping, or a list of names and values. */
const SETTINGS = ["set", "helm.parameters"];
const VALUES_ELSEWHERE = ["valuesFrom", "valuesFile", "values_files", "helm.valueFiles"];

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
    values: [...layers.filter(isRecord), ...settings.map(([name, value]) => nested(name, value))].reduce(merged, {}),
    notes: isPartial ? ["the release has more values in other files; import the output of `helm get values`"] : [],
  };
}

const isText = (value: unknown): value is string => typeof value === "string";

/** Undefined for text that is not YAML. */
export function parsed(text: string): unknown {
  refuseDeepNesting(text);
  return plainValueOf(parseDocument(text, { merge: true, uniqueKeys: false, logLevel: "error" }));
}

/** From a name such as `auth.usernames[0]`. */
function nested(name: string, value: unknown): unknown {
  const keys = name.split(/\.|(?=\[\d{1,2}\])/);
  if (keys.length > MAX_NESTING) throw new Refusal(`it is nested more than ${MAX_NESTING} deep`);
  return keys.reduceRight(
    (inner, key) => (/^\[\d+\]$/.test(key) ? Object.assign([], { [key.slice(1, -1)]: inner }) : { [key]: inner }),
    value,
  );
}

/** As in Helm, mappings are merged and lists are replaced. `--set` fills a list one position at a time. */
function merged(under: unknown, over: unknown): unknown {
  if (Array.isArray(under) && Array.isArray(over) && !(0 in over)) return Object.assign(under.slice(), over);
  if (!isRecord(under) || !isRecord(over)) return over;
  return {
    ...under,
    ...Object.fromEntries(Object.entries(over).map(([key, value]) => [key, merged(under[key], value)])),
  };
}

/** The release that the words after `helm` install, in the shape that Helmfile gives it. */
export function releaseOfCommand(words: readonly string[]): object | undefined {
  if (!["install", "upgrade"].includes(words[0] ?? "")) return undefined;
  const split = words.slice(1).flatMap((word) => /^(--[\w-]+)=([^]*)$/.exec(word)?.slice(1) ?? word);
  const after = (flag: RegExp): string[] => split.filter((_, i) => flag.test(split[i - 1] ?? ""));
  const takesValue = /^(?:-[nf]|--(?:set.*|namespace|values|version|repo|timeout|kube.*))$/;
  const [chart, name] = split
    .filter((word, i) => !word.startsWith("-") && !takesValue.test(split[i - 1] ?? ""))
    .reverse();
  const set = after(/^--set(?:-string)?$/)
    .flatMap((list) => list.split(/,(?=[\w.[\]]+=)/))
    .map((setting) => {
      const [, key, value = ""] = /^([^=]*)=?([^]*)$/.exec(setting) ?? [];
      return { name: key, value: /^\{[^{].*\}$/.test(value) ? value.slice(1, -1).split(",") : value };
    });
  return { chart, name, namespace: after(/^(?:-n|--namespace)$/)[0], set, valuesFrom: after(/^(?:-f|--values)$/) };
}
