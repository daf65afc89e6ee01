name: shop-db
description: A MongoDB replica set from Python. See docs/languages.md.
runtime: python
plugins:
  providers:
    - { name: mongodb-replica-set, path: . }
