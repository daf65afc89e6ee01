import { expect, test } from "vitest";
import { checkSpec } from "../../../components/replicaSet/check";
import { describeProblem } from "../../../components/shared/problem";

const SET = { name: "mongo", namespace: "db", version: "8.0.23", members: 1, storage: { size: "1Gi" }, tls: true };
const OWN_CA = { tls: { secretName: "own" } };
const user = (login) => ({ db: "shop", roles: ["read"], ...login });
const subject = (text) => ({ x509: { subject: text } });
const vault = { passwordSecret: { name: "vault" } };
const mechanisms = (list) => ({ mongod: { setParameter: { authenticationMechanisms: list } } });
const problemsOf = (login, { users, ...changes } = {}) =>
  checkSpec({ ...SET, ...changes, users: { ...users, app: user(login) } }).problems.map(describeProblem);

test.each([
  [{ x509: true, passwordGeneration: 2 }, {}],
  [{ x509: false, ...vault }, { tls: false }],
  [subject("CN=bi,O=Shop\\, Inc.,C=DE"), OWN_CA],
])("%j is accepted", (login, changes) => expect(problemsOf(login, changes)).toEqual([]));

test.each([
  [{ x509: true }, { tls: false }, "users.app.x509: a certificate needs TLS; set tls: true"],
  [{ x509: true }, OWN_CA, "only your own CA can issue"],
  [subject("CN=bi"), {}, "the members trust only the set's own CA"],
  [subject("CN=MongoDB replica set member"), OWN_CA, "the members' certificate has it"],
  [subject("CN=bi"), { ...OWN_CA, users: { bi: user(subject("CN=bi")) } }, "the user bi has it too"],
  ...["/O=shop/CN=bi", "CN=bi, O=shop", "CN = bi", "bi"].map((text) => [subject(text), OWN_CA, "RFC2253"]),
  [{ ...subject("CN=bi"), passwordGeneration: 2 }, OWN_CA, "change the subject instead"],
  [{ ...vault, passwordGeneration: 2 }, {}, "change the Secret instead"],
  [{ passwordSecret: { name: "mongo-user-app" } }, {}, "users.app.passwordSecret.name: the stack writes that Secret"],
  [{ x509: true, ...vault }, {}, "x509 takes no password"],
  [{ x509: true }, { passwords: { app: "x" } }, "passwords.app: the user has x509"],
  [vault, { passwords: { app: "x" } }, "passwords.app: the user has passwordSecret"],
  [{ x509: true }, mechanisms("SCRAM-SHA-256"), "add MONGODB-X509"],
])("%j with %j is refused", (login, changes, message) =>
  expect(problemsOf(login, changes)).toEqual([expect.stringContaining(message)]),
);
