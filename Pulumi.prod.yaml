# A worked example. Put in your own context, nodes, disk and groups.
config:
  # Named, so that `pulumi up` never follows whatever context your shell has.
  kubernetes:context: prod
  mongodb-replica-set:replicaSet:
    name: mongo
    namespace: shop-db
    version: 8.0.23
    featureCompatibilityVersion: "8.0"
    members:
      - { node: db-a }
      - { node: db-b }
      - { node: db-c }
    storage:
      size: 500Gi
      local: { path: /mnt/disks/ssd }
    oplog: { sizeMB: 51200, minRetentionHours: 24 }
    resources:
      requests: { cpu: 2, memory: 16Gi }
      limits: { memory: 16Gi }
    tolerations:
      - { key: dedicated, value: database, effect: NoSchedule }
    tls: true
    users:
      app: { db: shop, roles: [readWrite] }
      monitor: { db: admin, roles: [clusterMonitor] }
    rbac:
      operators: [{ kind: Group, name: platform }]
      observers: [{ kind: Group, name: shop-developers }]
    networkPolicy:
      clients: [{ namespace: shop }]
