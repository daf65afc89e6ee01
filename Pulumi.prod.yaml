# A worked example; see docs/production.md. Put in your own context, nodes, disk, bucket and groups.
config:
  # Named, so that `pulumi up` never follows whatever context your shell has.
  kubernetes:context: prod
  mongodb-replica-set:replicaSet:
    name: mongo
    namespace: shop-db
    version: 8.0.23
    featureCompatibilityVersion: "8.0"
    srv: true
    members:
      - { name: a, node: db-a }
      - { name: b, node: db-b }
      - { name: c, node: db-c }
    settings: { electionTimeoutMillis: 3500, heartbeatIntervalMillis: 1000 }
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
    backup:
      member: { node: db-d }
      storage:
        s3: { bucket: backups, prefix: shop/prod, region: eu-west-1, secretName: bucket-keys }
    metrics: true
    rbac:
      operators: [{ kind: Group, name: platform }]
      observers: [{ kind: Group, name: shop-developers }]
    networkPolicy:
      clients: [{ namespace: shop }]
