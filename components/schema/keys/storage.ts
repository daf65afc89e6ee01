import { Optional, type Static, Type } from "@sinclair/typebox";
import { choice, dnsLabel, dnsName, object, quantity, record, text } from "./fields";

export const path = Type.String({
  pattern: "^(/(?!\\.\\.?(/|$))[^/\\x00-\\x1f]+)+/?$",
  fix: "write an absolute path below the root, with no . or .. in it",
  description: "A member's data lies in `<path>/<namespace>/<pod>`.",
});

export const directories = object(
  {
    createWith: Optional(
      choice(["job", "ssh", "local", "none"], {
        default: "job",
        description: "`ssh` and `local` need `@pulumi/command`.",
      }),
    ),
    jobNamespace: Optional(dnsLabel("A namespace that admits host mounts; the set's own if absent.")),
    sudo: Optional(
      Type.Boolean({ default: false, description: "Runs the `ssh` or `local` command through `sudo -n`." }),
    ),
    ssh: Optional(
      object({
        user: Optional(text(undefined, { default: "root" })),
        port: Optional(Type.Integer({ minimum: 1, maximum: 65535, default: 22 })),
        privateKey: Optional(text("The SSH agent is used if absent. Set it with `--secret`.", { writeOnly: true })),
        hosts: Optional(record(text(), { description: "Addresses by node; the node's name if absent." })),
      }),
    ),
  },
  { description: "How the directory of a `local` or `hostPath` member is made." },
);

export const size = quantity("For each member. It can grow and cannot shrink.");

const storageKinds = {
  local: Optional(object({ path }, { description: "Local volumes, each pinned to its member's node." })),
  hostPath: Optional(object({ path }, { description: "Host directories, for one-node clusters." })),
  storageClassName: Optional(dnsName("The class of a dynamic provisioner.")),
  directories: Optional(directories),
};

export const storage = object(
  {
    size,
    ...storageKinds,
    retain: Optional(
      Type.Boolean({
        default: true,
        description: "A provisioner's volumes, those of named members too, outlive their claims and their namespace.",
      }),
    ),
  },
  { description: "Give one of `local`, `hostPath` and `storageClassName`, or none for the default StorageClass." },
);

export const memberStorage = object(
  { size: Optional(size), ...storageKinds },
  { description: "For a member with a name. The size and the kind each come from the set's `storage` if absent." },
);

export type StorageSpec = Static<typeof storage>;
