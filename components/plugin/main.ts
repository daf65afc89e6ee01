#!/usr/bin/env node
// Pulumi starts this for a program in another language, in that program's folder.
import { messageOf } from "../shared/problem";

// The SDK reads it as it loads. The stack file in that folder tells which values of the config are secret.
process.env.PULUMI_NODEJS_ROOT_DIRECTORY = process.cwd();

import("./provider.js")
  .then(({ serve }) => serve(process.argv.slice(2)))
  .catch((error: unknown) => {
    const [cause] = messageOf(error).split("\n");
    process.stderr.write(`the plugin could not start (${cause}); run \`npm install\` in ${process.cwd()}\n`);
    process.exit(1);
  });
