import { Optional, Type } from "@sinclair/typebox";
import { choice, dnsLabel, dnsName, either, generation, object, text } from "./fields";
import { labels } from "./pod";

const tls = object({
  mode: Optional(
    choice(["preferTLS", "requireTLS"], {
      default: "requireTLS",
      description: "`preferTLS` still admits plain clients.",
    }),
  ),
  secretName: Optional(dnsName("A Secret of your own with `tls.crt`, `tls.key` and `ca.crt`; a CA is made if absent.")),
  caGeneration: Optional(generation("Raise it to roll out a new CA.")),
  trustPreviousCa: Optional(
    Type.Boolean({ default: true, description: "Set `false` once every app has the new `ca.crt`." }),
  ),
  validityDays: Optional(
    Type.Number({
      exclusiveMinimum: 0,
      maximum: 3650,
      default: 365,
      description: "The life of a generated certificate.",
    }),
  ),
});

const keyfile = object(
  {
    generation: Optional(generation("Raise it to rotate the key.")),
    secretName: Optional(dnsName("A Secret of your own with the key under `keyfile`; a key is made if absent.")),
  },
  { description: "The key with which members authenticate to each other." },
);

const subjects = (description: string) =>
  Optional(
    Type.Array(
      object({
        kind: choice(["User", "Group", "ServiceAccount"]),
        name: text(),
        namespace: Optional(dnsLabel("For a ServiceAccount; the set's own if absent.")),
      }),
      { description },
    ),
  );

const client = object(
  {
    namespace: Optional(dnsLabel("The set's own if absent.")),
    podLabels: Optional(labels("Every pod of the namespace if absent.")),
    cidr: Optional(
      Type.String({
        pattern: "^[0-9a-fA-F:.]+/\\d{1,3}$",
        fix: "write a range such as 192.0.2.0/24",
        description: "An address range, in place of pods.",
      }),
    ),
  },
  { minProperties: 1 },
);

export const securityFields = {
  tls: Optional(either(Type.Boolean(), tls, { default: false, description: "For clients and between members." })),
  keyfile: Optional(keyfile),
  rbac: Optional(
    object({
      operators: subjects("Who may run the provider and `replset`."),
      observers: subjects("Who may see pods, logs and events, and no Secret."),
    }),
  ),
  networkPolicy: Optional(
    object({ clients: Type.Array(client) }, { description: "Admits the members and these clients only." }),
  ),
};
