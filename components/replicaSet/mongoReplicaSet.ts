import * as pulumi from "@pulumi/pulumi";
import { AsyncComponent } from "../pulumi/asyncComponent";
import { clusterAccessOf, explicitProviderOf, providerSetting } from "../pulumi/clusterAccess";
import { withConfigSecrets } from "../pulumi/configSecrets";
import { Inputs, resolveOptional, unknownOutput } from "../pulumi/inputs";
import type { Args } from "../pulumi/providers/stub";
import { Scope } from "../pulumi/scope";
import { startProviders } from "../pulumi/startProviders";
import { replicaSetNameOf } from "../schema/deployment";
import { redact } from "../shared/redact";
import { hasUnknown, mapValues } from "../shared/values";
import type { ReplicaSetSpec } from "./schema";
import { REACH } from "./secrecy";

export type MongoReplicaSetArgs = Args<ReplicaSetSpec>;

export type Outputs = Pick<
  MongoReplicaSet,
  | "replicaSetName"
  | "hosts"
  | "connectionString"
  | "userConnectionStrings"
  | "userSecrets"
  | "externalHosts"
  | "externalConnectionString"
  | "userExternalConnectionStrings"
  | "externalAddresses"
  | "metricsUrls"
>;

/** An authenticated MongoDB replica set on Kubernetes. Destroying it leaves the data. */
export class MongoReplicaSet extends AsyncComponent {
  readonly replicaSetName: pulumi.Output<string>;
  /** The members that clients may use, or with `sharding` the routers, as `host:port`. */
  readonly hosts: pulumi.Output<string[]>;
  /** A URI with no credentials. */
  readonly connectionString: pulumi.Output<string>;
  /** Secret: a ready URI for each user. */
  readonly userConnectionStrings: pulumi.Output<Record<string, string>>;
  /** For each user, the name of a Kubernetes Secret with `uri`, `username`, `password` or `tls.pem` and, with TLS, `ca.crt`. */
  readonly userSecrets: pulumi.Output<Record<string, string>>;
  /** With `expose`: the outside name and port of each member that clients may use. */
  readonly externalHosts: pulumi.Output<string[] | undefined>;
  /** With `expose`: a URI with no credentials. */
  readonly externalConnectionString: pulumi.Output<string | undefined>;
  /** With `expose`, and secret: a ready URI for each user. */
  readonly userExternalConnectionStrings: pulumi.Output<Record<string, string> | undefined>;
  /** With `expose`: for each outside host name, the address that its DNS record must point to. */
  readonly externalAddresses: pulumi.Output<Record<string, string> | undefined>;
  /** With `metrics`: for each member's pod, the URL in the cluster that gives its metrics. */
  readonly metricsUrls: pulumi.Output<Record<string, string> | undefined>;

  constructor(name: string, args: MongoReplicaSetArgs, opts?: pulumi.ComponentResourceOptions) {
    super("mongodb-replica-set:index:MongoReplicaSet", name, {}, opts);
    const declared = this.declaring(this.declare(name, args, opts?.retainOnDelete));
    const outputOf = <Key extends keyof Outputs>(key: Key): Outputs[Key] =>
      pulumi.output(declared.then((outputs) => outputs?.[key] ?? unknownOutput())) as Outputs[Key];
    this.replicaSetName = outputOf("replicaSetName");
    this.hosts = outputOf("hosts");
    this.connectionString = outputOf("connectionString");
    this.userConnectionStrings = pulumi.secret(outputOf("userConnectionStrings"));
    this.userSecrets = outputOf("userSecrets");
    this.externalHosts = outputOf("externalHosts");
    this.externalConnectionString = outputOf("externalConnectionString");
    this.userExternalConnectionStrings = outputOf("userExternalConnectionStrings");
    this.externalAddresses = outputOf("externalAddresses");
    this.metricsUrls = outputOf("metricsUrls");
    const { replicaSetName, hosts, connectionString, userConnectionStrings, userSecrets } = this;
    const { externalHosts, externalConnectionString, userExternalConnectionStrings, externalAddresses } = this;
    this.registerOutputs({
      ...{ replicaSetName, hosts, connectionString, userConnectionStrings, userSecrets },
      ...{ externalHosts, externalConnectionString, userExternalConnectionStrings, externalAddresses },
      metricsUrls: this.metricsUrls,
    });
  }

  private async declare(
    name: string,
    { passwords, ...args }: MongoReplicaSetArgs,
    isRetained?: boolean,
  ): Promise<Outputs | undefined> {
    await startProviders(this);
    // Loaded only now, so that the providers start meanwhile.
    const { checkSpec, specWarnings } = await import("./check.js");
    const { declareChildren } = await import("./children.js");
    const { externalHostsOf } = await import("../features/expose/endpoints.js");
    const { clientHosts, connectionString } = await import("../schema/uri.js");
    const inputs = new Inputs(REACH);
    // Apart from the rest: a password goes only where it is made secret by name.
    const resolved = {
      ...((await inputs.resolve(withConfigSecrets(args))) as object),
      passwords: await new Inputs().resolve(passwords),
    };
    const { value, problems, ...checked } = checkSpec(resolved);
    inputs.refuse(this, name, problems);
    // A member's name is part of the names of its children.
    const hasUnknownNames = Array.isArray(value.members) && hasUnknown(value.members.map((member) => member.name));
    const backupMember = value.backup?.member;
    const isBackupNameUnknown = hasUnknown(typeof backupMember === "object" ? backupMember.name : backupMember);
    const unnamed = Object.entries({
      members: hasUnknownNames,
      backup: isBackupNameUnknown,
      sharding: hasUnknown(value.sharding),
    }).flatMap(([key, isUnknown]) => (isUnknown ? key : []));
    const unknownKeys = [...new Set([...checked.unknownKeys, ...unnamed])];
    // An update meets unknown values where it has skipped a resource. It would delete every child that is left out.
    const cause = "comes from a resource that this update has skipped or that has failed";
    const fix = "create that resource first; the set was left as it is";
    inputs.refuse(this, name, pulumi.runtime.isDryRun() ? [] : unknownKeys.map((path) => ({ path, cause, fix })));
    if (unknownKeys.length > 0)
      await pulumi.log.warn(
        `not known yet: ${unknownKeys.join(", ")}; this preview leaves out what follows from it`,
        this,
      );
    if (["members", "storage", "sharding"].some((key) => unknownKeys.includes(key))) return undefined;

    const spec = Object.fromEntries(
      Object.entries(value).filter(([key]) => !unknownKeys.includes(key)),
    ) as ReplicaSetSpec;
    for (const warning of specWarnings(spec)) await pulumi.log.warn(redact(warning, inputs.secretTexts), this);
    const connection = { kubernetes: { name: spec.name, namespace: spec.namespace, ...(await clusterAccessOf(this)) } };
    const ownership = {
      owner: `${pulumi.getProject()}/${pulumi.getStack()}/${name}`,
      // As plain text: a child that took the output would wait for the component, and so for itself.
      ownerUrn: (await resolveOptional(this.urn)) as string,
      clusterIdentifier: await providerSetting(this, "clusterIdentifier"),
    };
    const scope = new Scope({ component: this, isRetained }, name, spec, inputs, this.withoutAncestors(inputs.sources));
    const { ready, users, addresses, metricsUrls } = declareChildren(scope, spec, {
      connection,
      ownership,
      explicitProvider: explicitProviderOf(this),
      unknownKeys,
    });
    const outside = spec.expose && externalHostsOf(spec);

    // Known in a preview, yet whatever uses them waits for the set.
    const onceRunning = <Value>(value: Value): pulumi.Output<Value> => ready.urn.apply(() => inputs.restore(value));
    return {
      replicaSetName: onceRunning(replicaSetNameOf(spec)),
      hosts: onceRunning(clientHosts(spec)),
      connectionString: onceRunning(connectionString(spec)),
      userConnectionStrings: pulumi.output(mapValues(users, (user) => user.uriFor())),
      userSecrets: pulumi.output(mapValues(users, ({ secretName }) => secretName)),
      externalHosts: onceRunning(outside),
      externalConnectionString: onceRunning(outside && connectionString(spec, undefined, outside)),
      userExternalConnectionStrings: outside
        ? pulumi.secret(pulumi.output(mapValues(users, (user) => user.uriFor(outside))))
        : pulumi.output(undefined),
      externalAddresses: pulumi.output(outside && addresses),
      metricsUrls: pulumi.output(metricsUrls),
    };
  }
}
