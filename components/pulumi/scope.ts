import type * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { ENCRYPTED_ANNOTATION, type SetName, selectorLabels } from "../shared/names";
import { isRecord, mapValues } from "../shared/values";
import type { Inputs } from "./inputs";

/** The component, and whether its own options say `retainOnDelete`. */
interface Parent {
  readonly component: pulumi.Resource;
  readonly isRetained?: boolean;
  /** Every child comes and goes with the arguments, as those of a shard do. */
  readonly isOptional?: boolean;
}

/** The SDK formats a stack trace for each promise of each resource, which takes longer than all else that it does. */
function withoutStackTraces<Result>(construct: () => Result): Result {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 0;
  try {
    return construct();
  } finally {
    Error.stackTraceLimit = limit;
  }
}

/** What every child of a component shares. A child's name is part of users' states and must never change. */
export class Scope {
  readonly labels: Record<string, string>;

  constructor(
    private readonly parent: Parent,
    private readonly prefix: string,
    readonly set: SetName & { readonly labels?: Readonly<Record<string, string>> },
    readonly inputs: Inputs,
    private readonly awaited: readonly pulumi.Resource[],
    /** Shared by every scope of the component. */
    private readonly children: pulumi.Resource[] = [],
  ) {
    this.labels = { ...set.labels, ...selectorLabels(set.name) };
  }

  /** The same scope, for children that must wait for these. */
  following(...resources: pulumi.Resource[]): Scope {
    return new Scope(this.parent, this.prefix, this.set, this.inputs, resources, this.children);
  }

  /** The same scope, for children that must wait for these as well. */
  alsoFollowing(...resources: pulumi.Resource[]): Scope {
    return this.following(...this.awaited, ...resources);
  }

  /** The same scope, for children that must also wait for all that those of `other` wait for. */
  after(other: Scope): Scope {
    return this.alsoFollowing(...other.awaited);
  }

  /** The same scope, for the children of another part of a sharded cluster. */
  forPart(suffix: string, set: Scope["set"], isOptional = false): Scope {
    const parent = { ...this.parent, isOptional };
    return new Scope(parent, `${this.prefix}-${suffix}`, set, this.inputs, this.awaited, this.children);
  }

  metadata(name: string): k8s.types.input.meta.v1.ObjectMeta {
    return { name, namespace: this.set.namespace, labels: this.labels };
  }

  /**
   * Options for a child that an ordinary change deletes, such as the ConfigMap of the old mongod.conf. It would inherit
   * `protect` and block that change, or inherit `retainOnDelete` and be in the way when the change is reverted.
   */
  get removable(): pulumi.CustomResourceOptions {
    const { component, isRetained } = this.parent;
    // Pulumi skips the deletion when the `deletedWith` resource goes too, so a retained set still stays whole.
    return { protect: false, ...(isRetained && { retainOnDelete: false, deletedWith: component }) };
  }

  /** The suffix of a child that belongs to one StatefulSet. Such a child goes when its members do, so it is `removable`. */
  suffixOf(member: string | undefined): string {
    return member === undefined ? "" : `member-${member}`;
  }

  /** A child with a suffix is one of several that come and go with the arguments, so it is `removable`. */
  declare<Args, Child extends pulumi.Resource>(
    Resource: new (name: string, args: Args, opts: pulumi.CustomResourceOptions) => Child,
    suffix: string,
    args: NoInfer<Args>,
    opts: pulumi.CustomResourceOptions = {},
  ): Child {
    const name = suffix === "" ? this.prefix : `${this.prefix}-${suffix}`;
    const inputs = this.restored(Resource.name, args);
    const child = withoutStackTraces(
      () =>
        new Resource(name, inputs, {
          parent: this.parent.component,
          dependsOn: [...this.awaited],
          // A Kubernetes object has a fixed name. `--replace` would apply it again, and then delete it as the old one.
          deleteBeforeReplace: (isRecord(args) && "metadata" in args) || undefined,
          ...((suffix !== "" || this.parent.isOptional) && this.removable),
          ...opts,
        }),
    );
    this.children.push(child);
    return child;
  }

  private restored<Args>(kind: string, args: Args): Args {
    const { inputs } = this;
    const isSecret = inputs.isSecret(kind);
    const { metadata } = args as { metadata?: { annotations?: object } };
    // The Kubernetes provider sees no change in a value that has only become secret, and would keep it as plain text.
    const annotations = { ...metadata?.annotations, [ENCRYPTED_ANNOTATION]: "true" };
    const marked = { ...args, ...(isSecret && metadata && { metadata: { ...metadata, annotations } }) };
    // Only our own resources read `secretTexts`.
    const secretTexts = isSecret ? pulumi.secret(inputs.secretTexts) : undefined;
    return { ...mapValues<unknown, unknown>(marked, (value) => inputs.restore(value, isSecret)), secretTexts } as Args;
  }

  /**
   * Call it last. With --skip-preview, a destroy deletes resources until it meets a protected one, and would take the
   * passwords and Secrets of a protected set. This empty child depends on all the others, so the destroy meets it first.
   */
  declareDeletionGuard(): void {
    const opts = { parent: this.parent.component, dependsOn: [...this.children] };
    new pulumi.ComponentResource("mongodb-replica-set:index:DeletionGuard", this.prefix, {}, opts);
  }
}
