import type { SetName } from "../shared/names";

/** The settings of a Pulumi Kubernetes provider that choose its cluster. */
export interface ClusterAccess {
  /** A path or the contents; `$KUBECONFIG`, then `~/.kube/config`, if absent. */
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly cluster?: string;
}

/** How to log in to mongod processes that this machine can reach. Empty for a set with no access control. */
export interface DirectConnection {
  readonly username?: string;
  readonly password?: string;
  /** @default "admin" */
  readonly authSource?: string;
  /** The contents of the members' keyfile, in place of a user. */
  readonly keyfile?: string;
  /** `ca` and `certificateKey` (a client certificate with its key) are PEM text. */
  readonly tls?: boolean | { readonly ca?: string; readonly certificateKey?: string };
}

/** The set of a MongoReplicaSet: reached by port-forward, with the key and CA in its runtime Secret. */
export interface KubernetesConnection {
  /** `firstShard` is there for the other sets of a sharded cluster, which share that set's Lease and key. */
  readonly kubernetes: SetName & ClusterAccess & { readonly firstShard?: string };
}

/** From the connection of any set of a sharded cluster, that of its first shard. Any other stays as it is. */
export function toFirstShard({ kubernetes: { firstShard, ...set } }: KubernetesConnection): KubernetesConnection {
  return { kubernetes: { ...set, name: firstShard ?? set.name } };
}

/** From the connection of any set of a sharded cluster, that of the set with this name. */
export function toPart(connection: KubernetesConnection, name: string): KubernetesConnection {
  const first = toFirstShard(connection).kubernetes;
  return { kubernetes: name === first.name ? first : { ...first, name, firstShard: first.name } };
}

export type Connection = DirectConnection | KubernetesConnection;

export function isKubernetes(connection: Connection | undefined): connection is KubernetesConnection {
  return connection !== undefined && "kubernetes" in connection;
}

export function usesPassword(connection: Connection | undefined): boolean {
  return !isKubernetes(connection) && connection?.username !== undefined;
}
