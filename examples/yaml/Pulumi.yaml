name: shop-db
description: A MongoDB replica set from Pulumi YAML. See docs/languages.md.
runtime: yaml
plugins:
  providers:
    - { name: mongodb-replica-set, path: . }

resources:
  db:
    type: mongodb-replica-set:MongoReplicaSet
    properties:
      name: mongo
      namespace: shop-db
      version: 8.0.23
      members: [{ name: a }, { name: b }, { name: c }]
      storage: { size: 100Gi }
      users:
        app: { db: shop, roles: [readWrite] }

outputs:
  hosts: ${db.hosts}
  uri: ${db.userConnectionStrings["app"]}
