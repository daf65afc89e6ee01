# Runs as it is on the lab: see `npm start`.
config:
  mongodb-replica-set:replicaSet:
    name: mongo
    namespace: shop-db
    version: 8.0.23
    image: localhost/mongod
    members:
      - { node: node-1, priority: 2, tags: { dc: east } }
      - { node: node-2, tags: { dc: east } }
      - { node: node-3, tags: { dc: west } }
    settings:
      electionTimeoutMillis: 3500
      heartbeatIntervalMillis: 1000
      getLastErrorModes: { twoSites: { dc: 2 } }
    storage:
      size: 1Gi
      local: { path: /mnt/disks }
    resources: { limits: { memory: 1Gi } }
    mongod:
      operationProfiling: { slowOpThresholdMs: 50 }
    users:
      app: { db: shop, roles: [readWrite] }
