// What a schema cannot say about users, roles and passwords. Parts that are not known yet pass.
import saslprep from "@mongodb-js/saslprep";
import { MECHANISM_OPTIONS, itemsOf, unknownMechanism } from "../../schema/checkLockout";
import { isUnchecked, optionsByName } from "../../schema/mongod/options";
import type { SpecRule } from "../../schema/rules";
import { canonicalRange } from "../../shared/addressRange";
import { type Keys, type Problem, problem, problemsOf } from "../../shared/problem";
import { suggestion } from "../../shared/suggestion";
import { X509_MECHANISM } from "../../shared/uri";
import { hasUnknown, isRecord } from "../../shared/values";
import { checkLogins } from "./checkLogins";
import { BUILT_IN_ROLES, type RoleReference, isBuiltIn, misspeltFrom, resolveRole } from "./roleNames";
import type { AccessSpec, NamedRole, NamedUser, RoleSpec, UserSpec } from "./schema";

type Roles = Readonly<Record<string, RoleSpec>>;
type Privilege = NonNullable<RoleSpec["privileges"]>[number];

/** Where a user or role is written, and the custom roles beside it: undefined where they cannot be known. */
interface Place {
  readonly keys: Keys;
  readonly nameKeys: Keys;
  readonly declared?: Roles;
}

function knownEntries<Value>(record: Readonly<Record<string, Value>>): [string, Value][] {
  return isRecord(record) ? Object.entries(record).filter((entry) => !hasUnknown(entry)) : [];
}

export const ACCESS_RULES: readonly SpecRule<AccessSpec>[] = [
  [["users", "roles", "passwords"], checkAccess],
  [["users", "passwords", "tls"], checkLogins],
];

export function checkLoginMechanism(spec: AccessSpec): Problem[] {
  const needed = new Set(Object.values(spec.users ?? {}).map(({ x509 }) => (x509 ? X509_MECHANISM : "SCRAM-SHA-256")));
  return [...needed].flatMap((mechanism) => {
    const who = mechanism === X509_MECHANISM ? "the users with x509" : "the declared users, and that of metrics,";
    const cause = `${who} log in with ${mechanism}, which the list lacks`;
    return (
      [...optionsByName(spec.mongod)]
        .filter(([name]) => MECHANISM_OPTIONS.includes(name) && !isUnchecked(name, spec))
        // A misspelt mechanism has its own message.
        .filter(([, value]) => !itemsOf(value).includes(mechanism) && unknownMechanism(value, spec) === undefined)
        .map(([name]) => problem(["mongod", ...name.split(".")], cause, `add ${mechanism}`))
    );
  });
}

export function checkAccess({ users = {}, roles = {}, passwords = {} }: AccessSpec): Problem[] {
  const declared = hasUnknown(roles) ? undefined : roles;
  const place = (...keys: Keys): Place => ({ keys, nameKeys: keys, declared });
  return [
    ...knownEntries(users).flatMap(([name, user]) => userProblems(name, user, place("users", name))),
    ...knownEntries(roles).flatMap(([name, role]) => roleProblems(name, role, place("roles", name))),
    ...cycleProblems(roles),
    ...knownEntries(passwords).flatMap(([name, password]) => {
      const keys = ["passwords", name];
      if (!isRecord(users) || Object.hasOwn(users, name)) return passwordProblems(password, keys);
      const fix = suggestion(name, Object.keys(users)) ?? "declare the user under `users`, or take the password out";
      return [problem(keys, "no such user is declared", fix)];
    }),
  ];
}

export function checkUser({ username, password, ...user }: NamedUser): Problem[] {
  return [
    ...(hasUnknown([user.db, user.roles, user.authenticationRestrictions])
      ? []
      : userProblems(username, user, { keys: [], nameKeys: ["username"] })),
    ...(password === undefined ? [] : passwordProblems(password, ["password"])),
    ...problemsOf([
      (password ?? user.passwordSecret) === undefined && [["password"], "missing", "add it"],
      password !== undefined &&
        user.passwordSecret !== undefined && [["passwordSecret"], "password is set too", "keep one"],
    ]),
  ];
}

export function checkRole({ roleName, ...role }: NamedRole): Problem[] {
  if (hasUnknown([roleName, role.db, role.roles, role.privileges, role.authenticationRestrictions])) return [];
  return [
    ...roleProblems(roleName, role, { keys: [], nameKeys: ["roleName"] }),
    ...(inherits(role, roleName, role) ? [problem(["roles"], "the role inherits from itself", "take it out")] : []),
  ];
}

/** The names of the roles, each after those that it inherits from. */
export function rolesInOrder(roles: Roles = {}): string[] {
  return walkInheritance(roles).order;
}

/** The roles that a user holds, itself or through another role. */
export function heldRoles({ users = {}, roles = {} }: AccessSpec): Set<string> {
  const holders: Holder[] = Object.values(users);
  const held = new Set<string>();
  // Each role comes before those that it inherits from.
  for (const name of rolesInOrder(roles).reverse()) {
    const role = roles[name];
    if (role === undefined || !holders.some((holder) => inherits(holder, name, role))) continue;
    held.add(name);
    holders.push(role);
  }
  return held;
}

type Holder = Pick<RoleSpec, "db" | "roles">;

function inherits(heir: Holder, name: string, { db }: RoleSpec): boolean {
  return (Array.isArray(heir.roles) ? heir.roles : [])
    .map((reference) => resolveRole(reference, heir.db))
    .some((parent) => parent.role === name && parent.db === db);
}

function walkInheritance(roles: Roles): { order: string[]; cycles: string[][] } {
  const entries = isRecord(roles) ? Object.entries(roles) : [];
  const order = new Set<string>();
  const cycles: string[][] = [];
  const visit = (name: string, role: RoleSpec, inheritors: readonly string[]): void => {
    if (inheritors.includes(name)) cycles.push([...inheritors.slice(inheritors.indexOf(name)), name]);
    else if (!order.has(name)) {
      for (const parent of entries) if (inherits(role, ...parent)) visit(...parent, [...inheritors, name]);
      order.add(name);
    }
  };
  for (const [name, role] of entries) visit(name, role, []);
  return { order: [...order], cycles };
}

function cycleProblems(roles: Roles): Problem[] {
  return walkInheritance(roles).cycles.map((cycle) =>
    problem(
      ["roles", cycle[0] ?? "", "roles"],
      `the role inherits from itself (${cycle.join(" -> ")})`,
      "take one link out",
    ),
  );
}

function userProblems(name: string, user: UserSpec, place: Place): Problem[] {
  return [
    ...nameProblems(name, user.db, place),
    ...user.roles.flatMap((role, i) => referenceProblems(role, user.db, [...place.keys, "roles", i], place.declared)),
    ...restrictionProblems(user, place.keys),
  ];
}

function roleProblems(name: string, role: RoleSpec, place: Place): Problem[] {
  const { db, roles = [], privileges = [] } = role;
  const inherited = roles.flatMap((reference, i) => {
    const keys = [...place.keys, "roles", i];
    return db === "admin" || resolveRole(reference, db).db === db
      ? referenceProblems(reference, db, keys, place.declared)
      : [problem(keys, `a role in ${db} cannot inherit from another database`, "give this role `db: admin`")];
  });
  return [
    ...(isBuiltIn({ role: name, db })
      ? [problem(place.nameKeys, `${name} is a built-in role`, "choose another name")]
      : nameProblems(name, db, place)),
    ...inherited,
    ...privileges.flatMap(({ resource }, i) =>
      resourceProblems(resource, db, [...place.keys, "privileges", i, "resource"]),
    ),
    ...restrictionProblems(role, place.keys),
  ];
}

function nameProblems(name: string, db: string, { keys, nameKeys }: Place): Problem[] {
  const problems: Problem[] = [];
  if (name === "" || /\p{Cc}/u.test(name)) {
    problems.push(problem(nameKeys, "the name is empty or holds a control character", "choose another name"));
  } else if (name === "__system") {
    problems.push(problem(nameKeys, "the members log in to each other by this name", "choose another name"));
  }
  if (db === "local" || db === "config") {
    problems.push(problem([...keys, "db"], `the ${db} database is MongoDB's own`, "use admin or the app's database"));
  }
  return problems;
}

/** `{ role, db }` may name a role that is managed elsewhere, so only a sure slip is refused there. */
function referenceProblems(reference: RoleReference, ownDb: string, keys: Keys, declared?: Roles): Problem[] {
  const { role, db } = resolveRole(reference, ownDb);
  const home = declared !== undefined && Object.hasOwn(declared, role) ? declared[role]?.db : undefined;
  if (isBuiltIn({ role, db }) || home === db) return [];
  if (home !== undefined && typeof reference === "string") {
    return [problem(keys, `${role} is declared in ${home}, not in ${db}`, `write { role: ${role}, db: ${home} }`)];
  }
  if (BUILT_IN_ROLES.includes(role)) {
    return [problem(keys, `${role} is built into the admin database only`, `write { role: ${role}, db: admin }`)];
  }
  const names = [...BUILT_IN_ROLES, ...Object.keys(declared ?? {})];
  const meant = home === undefined ? misspeltFrom(role, names) : undefined;
  if (meant !== undefined) return [problem(keys, `${role} is not a known role`, `did you mean ${meant}?`)];
  if (declared === undefined || typeof reference !== "string") return [];
  const otherwise = `declare it under \`roles\`, or write { role: ${role}, db: ${db} } for one that is managed elsewhere`;
  const near = suggestion(role, names);
  return [problem(keys, `${role} is neither built in nor declared`, near ? `${near} If not, ${otherwise}` : otherwise)];
}

function resourceProblems(resource: Privilege["resource"], db: string, keys: Keys): Problem[] {
  const form = Object.keys(resource).sort().join();
  const setWide = (form === "cluster" && resource.cluster) || (form === "anyResource" && resource.anyResource);
  if (!setWide && form !== "collection,db") {
    const fix = 'write { db, collection } (with "" for all), { cluster: true } or { anyResource: true }';
    return [problem(keys, "not a resource", fix)];
  }
  return db === "admin" || resource.db === db
    ? []
    : [problem(keys, `a role in ${db} can hold privileges on ${db} only`, "give this role `db: admin`")];
}

function restrictionProblems({ authenticationRestrictions = [] }: UserSpec | RoleSpec, keys: Keys): Problem[] {
  return authenticationRestrictions.flatMap((restriction, i) =>
    Object.entries(restriction).flatMap(([side, ranges]) =>
      ranges.flatMap((range, j) =>
        canonicalRange(range) === undefined
          ? problem(
              [...keys, "authenticationRestrictions", i, side, j],
              `${JSON.stringify(range)} is not an IP address or range`,
              "write one such as 192.0.2.7 or 192.0.2.0/24",
            )
          : [],
      ),
    ),
  );
}

export function passwordProblems(password: string, keys: Keys): Problem[] {
  try {
    if (saslprep(password) !== "") return [];
  } catch {
    // Its reason would say something about the password.
  }
  const fix = "take out control characters (such as a final newline) and emoji, and do not mix writing directions";
  return [problem(keys, "SCRAM-SHA-256 refuses this password (SASLprep, RFC 4013)", fix)];
}
