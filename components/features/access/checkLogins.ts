// Each user logs in one way: with a password of the stack, a password from a Secret, or a certificate.
import { tlsOf } from "../../schema/deployment";
import { userSecretName } from "../../shared/names";
import { type Problem, problem, problemsOf } from "../../shared/problem";
import { MEMBER_SUBJECT } from "../../shared/security";
import type { AccessSpec, UserSpec } from "./schema";

export const ownSubjectOf = ({ x509 }: UserSpec): string | undefined =>
  typeof x509 === "object" ? x509.subject : undefined;

export function checkLogins(spec: AccessSpec): Problem[] {
  const users = Object.entries(spec.users ?? {});
  const tls = tlsOf(spec);
  return users.flatMap(([name, user]) => {
    const { x509 = false, passwordSecret, passwordGeneration } = user;
    const subject = ownSubjectOf(user);
    const [namesake] = users.find(([, other]) => subject !== undefined && ownSubjectOf(other) === subject) ?? [name];
    const own = problemsOf(
      [
        x509 !== false && tls === undefined && [["x509"], "a certificate needs TLS", "set tls: true"],
        x509 === true &&
          tls?.secretName !== undefined && [
            ["x509"],
            "with tls.secretName, only your own CA can issue a certificate",
            "issue it there, and write x509: { subject: ... }",
          ],
        subject !== undefined &&
          tls !== undefined &&
          tls.secretName === undefined && [
            ["x509", "subject"],
            "the members trust only the set's own CA",
            "write x509: true, or bring your CA with tls.secretName",
          ],
        subject === MEMBER_SUBJECT && [["x509", "subject"], "the members' certificate has it", "choose another"],
        namesake !== name && [["x509", "subject"], `the user ${namesake} has it too`, "choose another"],
        x509 !== false && passwordSecret !== undefined && [["passwordSecret"], "x509 takes no password", "keep one"],
        passwordSecret?.name === userSecretName(spec.name, name) && [
          ["passwordSecret", "name"],
          "the stack writes that Secret, and would take the password out of it",
          "copy the password into a Secret with another name",
        ],
        passwordGeneration !== undefined &&
          (subject ?? passwordSecret) !== undefined && [
            ["passwordGeneration"],
            "the stack does not make this user's login",
            `take it out, and change ${subject === undefined ? "the Secret" : "the subject"} instead`,
          ],
      ],
      ["users", name],
    );
    const otherLogin = x509 === false ? passwordSecret && "passwordSecret" : "x509";
    const isSpare = otherLogin !== undefined && Object.hasOwn(spec.passwords ?? {}, name);
    return [...own, ...(isSpare ? [problem(["passwords", name], `the user has ${otherLogin}`, "take it out")] : [])];
  });
}
