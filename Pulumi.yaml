name: mongodb-replica-set
description: A MongoDB replica set on Kubernetes
runtime:
  name: nodejs
  options:
    # `npm ci` and `npm run build` compile infra/, so a preview loads no compiler.
    typescript: false
main: dist/infra/index.js
config:
  # An update that is killed can leave an object that Pulumi has not recorded; the next one takes it over.
  kubernetes:upsertExistingObjects:
    value: true
