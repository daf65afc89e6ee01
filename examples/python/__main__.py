import pulumi
import pulumi_mongodb_replica_set as mongodb

db = mongodb.MongoReplicaSet(
    "db",
    name="mongo",
    namespace="shop-db",
    version="8.0.23",
    members=[mongodb.MemberArgs(name=name) for name in "abc"],
    storage=mongodb.StorageArgs(size="100Gi"),
    users={"app": mongodb.UserArgs(db="shop", roles=["readWrite"])},
)

pulumi.export("hosts", db.hosts)
pulumi.export("uri", db.user_connection_strings["app"])
