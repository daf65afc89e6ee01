export type { DirectConnection } from "./connect/connection";
export { LocalStorage, type LocalStorageArgs } from "./kubernetes/localStorage";
export { MongoReplicaSet, type MongoReplicaSetArgs } from "./kubernetes/mongoReplicaSet";
export { IndexFilter, type IndexFilterArgs } from "./providers/indexFilter/resource";
export { QuerySettings, type QuerySettingsArgs } from "./providers/querySettings/resource";
export { ReplicaSetConfig, type ReplicaSetConfigArgs } from "./providers/replicaSetConfig/resource";
export { Role, type RoleArgs } from "./providers/role/resource";
export { User, type UserArgs } from "./providers/user/resource";
