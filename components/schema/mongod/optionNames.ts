// Does this mongod take an option of this name?
import { distance } from "fastest-levenshtein";
import { suggestion } from "../../shared/suggestion";
import { compareVersions, isAtLeast, seriesOf } from "../../shared/versions";
import { type Build, type Fault, isOfficialImage, isSeenBuild } from "./build";
import { MONGOD_TABLES, nearestTables } from "./tables";

/** No patch release or edition of these series, or of later ones, has them. */
const REMOVED_IN: Readonly<Record<string, string>> = {
  "net.http": "3.6",
  "storage.mmapv1": "4.2",
  "storage.nsSize": "4.2",
  "storage.preallocDataFiles": "4.2",
  "storage.quota": "4.2",
  "storage.repairPath": "4.2",
  "storage.smallFiles": "4.2",
  "replication.secondaryIndexPrefetch": "4.2",
  "storage.indexBuildRetry": "4.4",
  "net.serviceExecutor": "5.0",
  "storage.journal.enabled": "7.0",
  "cloud.monitoring.free": "7.0",
  "setParameter.storeFindAndModifyImagesInSideCollection": "8.0",
};

/** Options of MongoDB Enterprise and of Percona Server. */
const OF_OTHER_EDITIONS =
  /^(auditLog|snmp|storage\.inMemory|operationProfiling\.rateLimit|security\.(enableEncryption|encryption\w+|kmip|ldap|vault|redactClientLogData)|setParameter\.(audit|kmip|ldap|oidc|awsSTS|redactClientLogData|profilingRateLimit|perconaTelemetry)\w*)(\.|$)/;

/** Whether mongod has these depends on the allocator and the OpenSSL that it was built with. */
const OF_SOME_BUILDS = /^(net\.tls\.FIPSMode$|setParameter\.(tcmalloc|heapProfil))/;

export const isWithin = (name: string, section: string): boolean => `${name}.`.startsWith(`${section}.`);
const lastKey = (name: string): string => name.slice(name.lastIndexOf(".") + 1);

export function nameFault(name: string, build: Build): Fault | undefined {
  const { version } = build;
  const removedIn = Object.entries(REMOVED_IN).find(([option]) => isWithin(name, option))?.[1];
  if (removedIn !== undefined && isAtLeast(version, removedIn))
    return { cause: `MongoDB ${version} no longer has this option`, fix: "take it out", isCertain: true };

  const known = [...new Set(nearestTables(version).flatMap(({ types }) => [...types.keys()]))];
  if (known.includes(name)) return undefined;
  if (name === "setParameter" || known.some((option) => isWithin(option, name)))
    return { cause: "a section holds options, not a value", fix: "write a mapping", isCertain: true };
  const option = known.find((candidate) => isWithin(name, candidate));
  if (option !== undefined) {
    const fix = `write ${lastKey(option)} as one value; a document goes in quotes, as JSON text`;
    return { cause: `${option} takes no mapping`, fix, isCertain: true };
  }
  if (OF_OTHER_EDITIONS.test(name)) {
    const fix = "take it out, or set image to an edition that has it";
    return {
      cause: "MongoDB Community lacks this option",
      fix,
      isCertain: isOfficialImage(build) && isSeenBuild(build),
    };
  }
  return otherSeriesFault(name, build) ?? unknownNameFault(name, known, build);
}

/** Patch releases take options over from later series, and now and then drop one that earlier series have. */
function otherSeriesFault(name: string, build: Build): Fault | undefined {
  const { version } = build;
  const series = MONGOD_TABLES.filter(({ types }) => types.has(name)).map((table) => seriesOf(table.version));
  if (series.length === 0) return undefined;
  const later = series.find((candidate) => !isAtLeast(version, candidate));
  const age = compareVersions(version, nearestTables(version)[0]?.version ?? version);
  const mayHaveIt = (age > 0 && later !== undefined) || (age < 0 && series[0] !== later) || OF_SOME_BUILDS.test(name);
  return {
    cause:
      later === undefined
        ? `MongoDB ${version} no longer has this option`
        : `MongoDB ${version} lacks this option, which ${later} has`,
    fix: "take it out",
    isCertain: isSeenBuild(build) && !mayHaveIt,
  };
}

function unknownNameFault(name: string, known: readonly string[], build: Build): Fault {
  const keys = name.split(".");
  const depth = keys.findIndex((_, i) => !known.some((option) => isWithin(option, keys.slice(0, i + 1).join("."))));
  const [section, key = ""] = [keys.slice(0, depth).join("."), keys[depth]];
  const siblings = [
    ...new Set(
      known
        .filter((option) => depth === 0 || isWithin(option, section))
        .map((option) => option.split(".")[depth] ?? ""),
    ),
  ];
  const isSlipOf = (sibling: string): boolean => distance(sibling.toLowerCase(), key.toLowerCase().slice(0, 100)) <= 2;
  const isMisspelt = siblings.some(isSlipOf);
  const elsewhere = known.filter((option) => lastKey(option).toLowerCase() === lastKey(name).toLowerCase());
  // The shortest, because every log component has a `verbosity`.
  const [misplaced] = isMisspelt ? [] : elsewhere.toSorted((a, b) => a.length - b.length);

  // Server parameters come and go in patch releases. Options only come, so an older patch has no more of them.
  const age = compareVersions(build.version, nearestTables(build.version)[0]?.version ?? build.version);
  const mayHaveIt = (section === "setParameter" ? age !== 0 : age > 0) || OF_SOME_BUILDS.test(name);
  const otherwise = siblings.length <= 12 ? `use one of ${siblings.join(", ")}` : "take it out";
  return {
    cause: section === "setParameter" ? `unknown parameter ${key}` : `unknown key ${key}`,
    fix: misplaced === undefined ? (suggestion(key, siblings) ?? otherwise) : `did you mean ${misplaced}?`,
    isCertain: isSeenBuild(build) && (isMisspelt || misplaced !== undefined || !mayHaveIt),
  };
}
