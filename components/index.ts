export type { DirectConnection } from "./clients/connection";
export { LocalStorage, type LocalStorageArgs } from "./pulumi/localStorage";
export { MongoReplicaSet, type MongoReplicaSetArgs } from "./replicaSet/mongoReplicaSet";
export { Collection, type CollectionArgs } from "./features/collections/collection/resource";
export { IndexFilter, type IndexFilterArgs } from "./features/queryControls/indexFilter/resource";
export { QuerySettings, type QuerySettingsArgs } from "./features/queryControls/querySettings/resource";
export { ReplicaSetConfig, type ReplicaSetConfigArgs } from "./pulumi/providers/replicaSetConfig/resource";
export { Role, type RoleArgs } from "./features/access/role/resource";
export { User, type UserArgs } from "./features/access/user/resource";
