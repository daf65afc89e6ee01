name: pizza-orders
description: Takes a replica set's connection string from another stack
runtime:
  name: nodejs
  options:
    typescript: false
main: index.js
config:
  databaseStack:
    type: string
    description: The stack that runs the replica set, as organization/project/stack
    default: organization/mongodb-replica-set/dev
