import { describe, expect, test } from "vitest";
import { canonicalRange } from "../../../components/shared/addressRange";
import { checkAccess, checkRole, checkUser, rolesInOrder } from "../../../components/features/access/check";
import { describeProblem } from "../../../components/shared/problem";
import { UNKNOWN } from "../../../components/shared/values";

const said = (spec) => checkAccess(spec).map(describeProblem);
const app = (fields) => ({ users: { app: { db: "shop", roles: [], ...fields } } });
const privilege = (resource, db = "shop") => ({ roles: { r: { db, privileges: [{ resource, actions: ["find"] }] } } });

describe("the stack's users, roles and passwords", () => {
  test("a full example passes", () => {
    const roles = ["readWrite", "clerk", { role: "clusterMonitor", db: "admin" }, { role: "legacy", db: "crm" }];
    const privileges = [{ cluster: true }, { anyResource: true }, { db: "", collection: "" }].map((resource) => ({
      resource,
      actions: ["anyAction"],
    }));
    expect(
      said({
        ...app({ roles, authenticationRestrictions: [{ clientSource: ["192.0.2.0/24", "2001:db8::1"] }] }),
        roles: {
          clerk: { db: "shop", roles: ["read"] },
          ops: { db: "admin", privileges, roles: [{ role: "clerk", db: "shop" }] },
        },
        passwords: { app: `p@:/?#%"' $é` },
      }),
    ).toEqual([]);
  });

  test.each([
    [{ ...app(), passwords: { ap: "x" } }, "passwords.ap: no such user is declared; did you mean app?"],
    [{ passwords: { constructor: "x" } }, "passwords.constructor: no such user is declared"],
    [app({ roles: ["readwrite"] }), "users.app.roles[0]: readwrite is not a known role; did you mean readWrite?"],
    [app({ roles: [{ role: "clusterMonitr", db: "admin" }] }), "did you mean clusterMonitor?"],
    [app({ roles: ["auditor"] }), "auditor is neither built in nor declared"],
    [app({ roles: ["root"] }), "root is built into the admin database only; write { role: root, db: admin }"],
    [{ ...app({ roles: ["clerk"] }), roles: { clerk: { db: "crm" } } }, "write { role: clerk, db: crm }"],
    [app({ db: "local" }), "users.app.db: the local database is MongoDB's own"],
    [{ users: { __system: { db: "admin", roles: [] } } }, "the members log in to each other by this name"],
    [{ users: { "a\nb": { db: "admin", roles: [] } } }, "holds a control character"],
    [app({ authenticationRestrictions: [{ serverAddress: ["192.0.2.0/33"] }] }), 'serverAddress[0]: "192.0.2.0/33"'],
    [{ roles: { read: { db: "shop" } } }, "roles.read: read is a built-in role"],
    [{ roles: { r: { db: "shop", roles: [{ role: "read", db: "crm" }] } } }, "cannot inherit from another database"],
    [{ roles: { a: { db: "shop", roles: ["b"] }, b: { db: "shop", roles: ["a"] } } }, "(a -> b -> a)"],
    [privilege({ db: "shop" }), "roles.r.privileges[0].resource: not a resource"],
    [privilege({ cluster: false }, "admin"), "not a resource"],
    [privilege({ cluster: true }), "a role in shop can hold privileges on shop only"],
    [privilege({ db: "", collection: "orders" }), "a role in shop can hold privileges on shop only"],
  ])("refuses %j", (spec, message) => {
    expect(said(spec)).toEqual([expect.stringContaining(message)]);
  });

  test.each(["hunter2\n", "hunter2😀", "hunter2א", "\u00ad"])("refuses the password %j without showing it", (app) => {
    const problems = said({ users: { app: { db: "shop", roles: [] } }, passwords: { app } });
    expect(problems).toEqual([expect.stringContaining("passwords.app: SCRAM-SHA-256 refuses this password")]);
    expect(problems[0]).not.toContain("hunter2");
  });

  test.each([
    { users: UNKNOWN, passwords: { app: "x" } },
    { ...app({ roles: ["clerk"] }), roles: UNKNOWN, passwords: UNKNOWN },
    { users: { app: UNKNOWN }, roles: { r: UNKNOWN, s: { db: "shop", roles: UNKNOWN } } },
    { ...app({ roles: [UNKNOWN], authenticationRestrictions: UNKNOWN }), passwords: { app: UNKNOWN } },
  ])("passes what a preview does not know yet: %#", (spec) => {
    expect(said(spec)).toEqual([]);
  });
});

describe("a resource on its own", () => {
  const user = (roles) => checkUser({ username: "app", password: "x", db: "shop", roles }).map(describeProblem);

  test("may name any custom role, but not a slip of a built-in one", () => {
    expect(user(["clerk", "reader", "readWrite2"])).toEqual([]);
    expect(user(["readWrit"])).toEqual(["roles[0]: readWrit is not a known role; did you mean readWrite?"]);
  });

  test("cannot inherit from itself", () => {
    expect(checkRole({ roleName: "clerk", db: "shop", roles: ["clerk"] }).map(describeProblem)).toEqual([
      "roles: the role inherits from itself; take it out",
    ]);
  });
});

test("roles come after those that they inherit from", () => {
  const roles = {
    boss: { db: "admin", roles: [{ role: "clerk", db: "shop" }, "root"] },
    clerk: { db: "shop", roles: ["viewer"] },
    viewer: { db: "shop" },
  };
  expect(rolesInOrder(roles)).toEqual(["viewer", "clerk", "boss"]);
});

test.each([
  ["192.0.2.7", "192.0.2.7/32"],
  ["2001:DB8:0:0::1", "2001:db8::1/128"],
  ["::/0", "::/0"],
  ["192.0.2", undefined],
  ["192.0.2.256", undefined],
  ["::1/129", undefined],
  ["db.example.com", undefined],
])("the range %s is %s", (text, canonical) => {
  expect(canonicalRange(text)).toBe(canonical);
});
