import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { declareReplicaSet, declareStandalone, importFiles } from "../../../components/tools/import";
import { joinFindings, readPasted } from "../../../components/tools/import/pastedText";
import { Refusal } from "../../../components/shared/problem";

const importText = (text) => joinFindings([readPasted(text)]);

function imported(text, declare = declareReplicaSet) {
  const { yaml, notes } = declare(importText(text));
  return { spec: Object.values(parse(yaml).config)[0], yaml, notes: notes.join("\n") };
}

const CONFIG = "{ _id: 'shop', members: [{ _id: 0, host: 'db1:27017', priority: 2 }] }";
const QUOTED = CONFIG.replaceAll("'", '"');
const INITIATE = `rs.initiate(${CONFIG})`;
const OLD = "rs.initiate({ _id: 'trial', members: [{ _id: 0, host: 'old' }] })";
const STATUS = "{\n  set: 'shop',\n  myState: 1,\n  members: [ { name: 'db1:27017', optime: [Object] } ],\n  ok: 1\n}";
const SET = { name: "shop", members: [{ priority: 2 }] };

const CONF = "operationProfiling:\n  slowOpThresholdMs: 250\nreplication:\n  replSetName: shop\n  oplogSizeMB: 4096";
const INI = "slowms=250\nreplSet=shop\noplogSize=4096";
const FLAGS = "--replSet shop --bind_ip_all --slowms=250 --oplogSize 4096";
const PARSED = { operationProfiling: { slowOpThresholdMs: 250 }, replication: { replSet: "shop", oplogSizeMB: 4096 } };
const OPTIONS = { name: "shop", oplog: { sizeMB: 4096 }, mongod: { operationProfiling: { slowOpThresholdMs: 250 } } };

const indented = (text, margin) => text.replace(/^/gm, margin);
const logged = (msg, attr) => JSON.stringify({ t: { $date: "2024-01-01T00:00:00Z" }, s: "I", msg, attr });

describe("a configuration is read", () => {
  test.each([
    [
      "after rs.status()",
      `shop [direct: primary] test> rs.status()\n${STATUS}\nshop [direct: primary] test> rs.conf()\n${CONFIG}`,
    ],
    ["before rs.status()", `shop:PRIMARY> rs.conf()\n${CONFIG}\nshop:PRIMARY> rs.status()\n${STATUS}`],
    ["after half of rs.status()", `> rs.status()\n{ set: 'shop', members: [ {\n...\n> rs.conf()\n${CONFIG}`],
    [
      "after hello and a user's data",
      `> db.hello()\n{ hosts: ['a'] }\n> db.t.findOne()\n{ _id: 1, members: ['al'] }\n${CONFIG}`,
    ],
    [
      "after the edits that made it",
      `> cfg = rs.conf()\n> cfg.members[0].priority = 2\n> rs.reconfig(cfg)\n> rs.conf()\n${CONFIG}`,
    ],
    ["with escaped quotes", `mongosh --eval "rs.initiate(${QUOTED.replaceAll('"', '\\"')})"`],
    [
      "with quotes escaped twice",
      `docker exec db sh -c "mongosh --eval \\"rs.initiate(${QUOTED.replaceAll('"', '\\\\\\"')})\\""`,
    ],
    ["with quotes spliced in", `mongosh --eval='rs.initiate(${CONFIG.replaceAll("'", `'"'"'`)})'`],
    ["with quotes left unescaped", `mongosh --eval "rs.initiate(${QUOTED})"`],
    ["with PowerShell's quotes", `PS C:\\> mongosh --eval "rs.initiate(${QUOTED.replaceAll('"', '`"')})"`],
    ["with cmd's quotes", `C:\\db>mongosh.exe --eval "rs.initiate(${QUOTED.replaceAll('"', '""')})"`],
    ["in $'...'", `mongosh --eval $'rs.initiate(${CONFIG.replaceAll("'", "\\'")})'`],
    [
      "over continued lines",
      `mongosh \\\n  --eval "rs.initiate({ _id: 'shop', \\\n members: [{ host: 'db1', priority: 2 }] })"`,
    ],
    ["through a pipe", `echo "${INITIATE}" | mongosh`],
    ["in a here-string", `mongosh <<< "${INITIATE}"`],
    ["in a substitution", `#!/bin/bash\nout=$(mongosh --eval "${INITIATE}")`],
    ["in a variable", `JS="${INITIATE}"\nmongosh --eval "$JS"`],
    ["in an indented heredoc", `#!/bin/sh\nif true; then\n\tmongosh <<-'JS'\n\t// don't rush\n\t${INITIATE}\n\tJS\nfi`],
    ["in a typed heredoc", `$ mongosh <<END\n> rs.initiate(\n> ${CONFIG}\n> )\n> END`],
    ["in a variable of its own", `CONFIG="${CONFIG}"\nmongosh --eval "rs.initiate(\${CONFIG})"`],
    ["through a group's pipe", `{ echo "use admin"; echo "${INITIATE}"; } \\\n| mongosh`],
    ["in a block's heredoc", `#!/bin/sh\n{ mongosh; } <<JS\n${INITIATE}\nJS`],
    ["in Python", `config = ${CONFIG}\nclient.admin.command("replSetInitiate", config)`],
    ["after a glob", `rm -rf "$DIR"/*\nmongosh --eval "${INITIATE}"`],
    ["in a Dockerfile", `FROM mongo\nCMD ["mongosh", "--eval", "rs.initiate(${QUOTED.replaceAll('"', '\\"')})"]`],
    ["in a mail", indented(`Here's the config, don't run mongosh yet:\n\n${CONFIG}`, "> ")],
    [
      "in Markdown",
      `# Set-up\nIt's simple:\n\`\`\`js\nconfig = ${CONFIG}\nrs.initiate(config)\n\`\`\`\nThe config is done.`,
    ],
    [
      "beside harmless uses",
      `const cfg = ${CONFIG};\nprintjson(cfg);\nprint("rs.add(x) " + cfg._id, cfg.members.length);\ndb.adminCommand({ replSetInitiate: cfg });`,
    ],
    ["beside a commented edit", `cfg = ${CONFIG}\n// cfg.members[0].priority = 0\n/* rs.add("b") */\nrs.initiate(cfg)`],
    [
      "in a health check",
      `services:\n  db:\n    healthcheck:\n      test: ["CMD", "mongosh", "--eval", "try { rs.status() } catch (e) { ${INITIATE} }"]`,
    ],
    ["in a folded command", `services:\n  init:\n    command: >\n      mongosh --host db --eval\n      "${INITIATE}"`],
    [
      "in a Job",
      `apiVersion: batch/v1\nspec:\n  containers:\n    - command: [sh, -c]\n      args:\n        - |\n          # ${OLD}\n          mongosh --eval "${INITIATE}"`,
    ],
    ["in a playbook", `- name: Start the set\n  shell: mongosh --eval "${INITIATE}"`],
    [
      "last in a log",
      [1, 2]
        .map((priority) =>
          logged("New replica set config in use", { config: { _id: "shop", members: [{ host: "db1", priority }] } }),
        )
        .join("\n"),
    ],
    ["in an old log", `2019-01-01T00:00:00.000+0000 I  REPL  [replexec-0] New replica set config in use: ${QUOTED}`],
  ])("%s", (_, text) => expect(imported(text).spec).toMatchObject(SET));
});

describe("mongod's options are read", () => {
  test.each([
    "I have no name!@shop-mongodb-0:/$",
    "1001@shop-0:/$",
    "[root@db1 ~]#",
    "(venv) al@box:~/my files$",
    "al@Als-MacBook ~ %",
    "Als-MacBook:etc al$",
    "db1:/etc #",
    "bash-5.1$",
    "sh-4.4#",
    "/ #",
    "~ $",
    "➜  etc git:(main) ✗",
    "❯",
    "└─$",
    "PS C:\\Program Files>",
    "C:\\db>",
  ])("between prompts like %s", (prompt) => {
    const { spec, notes } = imported(`${prompt} cat /etc/mongod.conf\n${CONF}\n${prompt} `);
    expect(spec).toMatchObject(OPTIONS);
    expect(notes).not.toContain("left out");
  });

  test.each([
    ["before a prompt on their last line", `root@db1:/# cat mongod.conf\n${CONF}root@db1:/# exit`],
    [
      "after kubectl's remark",
      `$ kubectl exec db-0 -- cat mongod.conf\nDefaulted container "mongod" out of: mongod, metrics\n${CONF}`,
    ],
    ["from INI with semicolons", `; the shop\n[mongod]\nsmallfiles=true\n${INI} ; enough`],
    [
      "from a heredoc",
      `#!/bin/bash\nPORT=1\ncat > /etc/mongod.conf <<EOF\n${CONF}\nEOF\nsystemctl restart mongod --quiet`,
    ],
    ["from a command line", `exec /usr/bin/mongod ${FLAGS} # --slowms 1`],
    ["from docker run", `docker run -d --name mongod -p 27017:27017 \\\n  mongo:7 ${FLAGS}`],
    ["before a remark", `mongod ${FLAGS} (on each host)`],
    ["from PowerShell", `PS C:\\> & "C:\\Program Files (x86)\\mongod.exe" \`\n  ${FLAGS}`],
    ["from a function", `#!/bin/sh\nf() {\n  if false; then mongod --slowms 1; fi\n  mongod ${FLAGS}\n}`],
    ["after a heredoc whose end is indented", `#!/bin/sh\n  cat <<END\n  hello\n  END \nmongod ${FLAGS}`],
    ["from a unit file", `[Service]\nUser=mongod\nExecStart=/usr/bin/mongod ${FLAGS}`],
    ["from ps", `$ ps ax | grep mongod\n  812 ?  Ssl  1:02 mongod ${FLAGS}`],
    [
      "from getCmdLineOpts",
      `> db.serverCmdLineOpts()\n${JSON.stringify({ argv: ["mongod"], parsed: PARSED, ok: 1 }, null, 2)}`,
    ],
    ["from a log", `db-1  | ${logged("Options set by command line", { options: PARSED })}`],
    ["from Helm values", `architecture: replicaset\nconfiguration: |-\n${indented(CONF, "  ")}`],
    [
      "from a subchart's values",
      `mongodb:\n  replicaSetName: shop\n  extraFlags:\n    - "--slowms=250"\n    - --oplogSize 4096`,
    ],
    ["from values with a storage key", `image: mongo\nstorage: { size: 1Gi }\nconfiguration: ${JSON.stringify(CONF)}`],
    [
      "from a ConfigMap",
      `apiVersion: v1\nkind: Service\n---\napiVersion: v1\ndata:\n  mongod.conf: |\n${indented(CONF, "    ")}`,
    ],
    ["from a ConfigMap in JSON", JSON.stringify({ apiVersion: "v1", data: { "mongod.conf": INI } }, null, 2)],
    ["from an operator's resource", `apiVersion: v1\nspec:\n  additionalMongodConfig:\n${indented(CONF, "    ")}`],
    [
      "from compose",
      `services:\n${[1, 2].map((i) => `  db${i}:\n    image: mongo\n    command: ${FLAGS} --port ${i}\n`).join("")}`,
    ],
    ["from a list of words", `services:\n  db:\n    command: ${JSON.stringify(`mongod ${FLAGS}`.split(" "))}`],
    [
      "from the environment",
      "services:\n  db:\n    environment:\n      - MONGODB_REPLICA_SET_NAME=shop\n      - MONGODB_EXTRA_FLAGS=--slowms=250 --oplogSize=4096",
    ],
  ])("%s", (_, text) => {
    const { spec } = imported(text);
    expect({ name: spec.name, oplog: spec.oplog, mongod: spec.mongod }).toEqual(OPTIONS);
  });

  test.each([
    ["a session", `$ cat /etc/mongod.conf\n${CONF}\n$ mongosh --quiet --eval 'rs.conf()'\n${CONFIG}`],
    ["no prompts", `${CONF}\n\n${CONFIG}`],
    ["the other order", `${CONFIG}\n${CONF}`],
    ["INI and a script", `${INI}\ncfg = ${CONFIG}\nrs.initiate(cfg)`],
    ["Markdown", `Options:\n\`\`\`yaml\n${CONF}\n\`\`\`\nSet:\n\`\`\`\n${CONFIG}\n\`\`\``],
    ["a script", `#!/bin/sh\nmongod ${FLAGS} --fork &\nsleep 5; mongosh --eval "${INITIATE}"`],
  ])("together with the configuration: %s", (_, text) =>
    expect(imported(text).spec).toMatchObject({ ...SET, ...OPTIONS }),
  );

  test("from several files, of which the command line wins", async () => {
    const folder = mkdtempSync(join(tmpdir(), "replset-import-"));
    const files = [CONF, "sleep 1\nmongod -f /etc/mongod.conf --slowms 7"].map((text, i) => {
      writeFileSync(join(folder, `file${i}`), text);
      return join(folder, `file${i}`);
    });
    const { yaml, notes } = declareReplicaSet(
      await importFiles(files).finally(() => rmSync(folder, { recursive: true })),
    );
    expect(yaml).toMatch(/sizeMB: 4096[^]*slowOpThresholdMs: 7\n/);
    expect(notes).toContain(
      `operationProfiling.slowOpThresholdMs is taken from the command line at line 2 of ${files[1]}, which overrides mongod.conf`,
    );
  });
});

describe.each([
  ["a shell comment", `# mongosh --eval "${OLD}"`],
  ["a comment with no blank", `  #mongo --eval "${OLD}"`],
  ["a comment after a command", `sleep 5 # mongosh --eval "${OLD}"`],
  ["a commented prompt", `# root@db1:~# mongosh --eval "${OLD}"`],
  ["an INI comment", `; ${OLD}`],
  ["a batch file's comment", `REM mongosh --eval "${OLD}"`],
  ["a PowerShell comment", `<#\nmongosh --eval "${OLD}"\n#>`],
  ["a JavaScript comment", `// ${OLD}`],
  ["a block comment", `/*\n$ mongosh --eval "${OLD}"\n*/`],
  ["an HTML comment", `<!--\n${OLD}\n-->`],
  ["a heredoc as a comment", `: <<'OLD'\nmongosh --eval "${OLD}"\nOLD`],
  ["a bare heredoc", `<<OLD\n${OLD}\nOLD`],
  ["a quotation as a comment", `: '\n${OLD.replaceAll("'", '"')}\n'`],
  ["a branch never taken", `if false; then\n  mongosh --eval "${OLD}"\nfi`],
  ["a comment within a heredoc", `mongosh <<END\n// ${OLD}\nEND`],
  ["a comment within --eval", `mongosh --eval "/* ${OLD} */ rs.status()"`],
  ["a printed hint", `echo "Now run ${OLD}" >&2`],
  ["a usage text", `cat <<END\nRun ${OLD}\nEND`],
])("%s", (_, comment) => {
  test("is no command", () => {
    expect(() => importText(`#!/bin/sh\n${comment}\n`)).toThrow(/lines? \d[\d-]*: left out, as a comment/);
    expect(imported(`${comment}\nmongosh --eval "${INITIATE}"`).spec).toMatchObject(SET);
  });

  test("hides no options", () => {
    for (const conf of [CONF, INI])
      expect(imported(`${conf}\n${comment}`).spec).toMatchObject({ ...OPTIONS, members: 3 });
  });
});

test.each([
  ["a block comment after an operator", `var a =/* ${OLD} */ 1`],
  ["a block comment after a value", `var a = 1/*\n${OLD}\n*/`],
  ["a JavaScript comment after a value", `var a = 1//${OLD}`],
  ["a JavaScript comment after a label", `switch (a) {\ncase 1://${OLD}\n}`],
  ["a Python docstring", `"""\nOld:\n${OLD}\n"""`],
  ["a raw Python docstring", `r'''mongosh --eval "${OLD}"\n'''`],
  ["a Python block with a name", `print(1); old = """\n${OLD}\n"""`],
])("%s is no command", (_, comment) => {
  expect(() => importText(comment)).toThrow(/lines? \d[\d-]*: left out, as a comment/);
  expect(imported(`${comment}\n${INITIATE}`).spec).toMatchObject(SET);
});

test.each([
  'cfg["members"][0]["priority"] = 0',
  "cfg.writeConcernMajorityJournalDefault = false",
  "cfg._id = 'other'",
  "cfg.members[0].priority++",
  "cfg.members[0].priority += 1",
  "cfg.members[cfg.members.length - 1].hidden = true",
  "delete cfg.members[0].priority",
  "cfg.members.forEach((m) => { m.votes = 0 })",
  "for (const m of cfg.members) m.votes = 0",
  "m=cfg.members[0]; m.votes=0",
  "const copy = cfg",
  "Object.assign(cfg, { settings: {} })",
  "tune(cfg)",
  "Object.assign(cfg\n, {})",
  "cfg = { ...cfg, settings: {} }",
  "rs.initiate({ settings: {}, ...cfg })",
  "rs.reconfig(other)",
  "rs\n  .add('b')",
  'mongosh --eval "rs.addArb(\\"b\\")"',
  "c = rs.conf(); c['settings'] = {}; rs.reconfig(c)",
])("the later edit %j is refused", (edit) => {
  expect(() => importText(`let cfg = ${CONFIG};\n${edit}\nrs.initiate(cfg)`)).toThrow(
    /line 2 (changes|computes) the configuration/,
  );
});

describe("a printed configuration", () => {
  const session = `> config = ${CONFIG}\n> rs.initiate(config)\n> rs.add("b")\n{ ok: 1 }`;

  test.each(["config", "printjson(config)", "rs.conf().version\n2\n> config", "c = rs.conf(); config"])(
    "hides no edit when %j printed it",
    (typed) =>
      expect(() => importText(`${session}\n> ${typed}\n${CONFIG}`)).toThrow("line 3 changes the configuration"),
  );

  test.each(["> rs.conf()", "> c = rs.config();", "$ mongosh --eval 'printjson(rs.conf())'\nUsing MongoDB: 7.0.14"])(
    "holds the earlier edits when %j printed it",
    (typed) => expect(imported(`> rs.remove("b")\n${typed}\n${CONFIG}`).notes).not.toMatch(/changes the|lines? [134]/),
  );
});

describe("the version", () => {
  const service = (name, tag, command) => `  ${name}:\n    image: mongo:${tag}\n    command: ${command}\n`;
  const init = service("init", "8.0.4", `>\n      mongosh --host mongod --eval "${INITIATE}"`);

  test.each(["--replSet shop", "[mongod]", "sh -c 'sleep 1; exec mongod -f /etc/mongod.conf'", ""])(
    "is the tag of the container that runs %j",
    (command) => {
      const { spec, notes } = imported(`services:\n${init}${service("db", "5.0.30", command)}`);
      expect(spec.version).toBe("5.0.30");
      expect(notes).toContain("line 3: the image's tag 8.0.4 was left out");
    },
  );

  test.each([
    ["only a client has a tag", init, "tag 8.0.4 was left out"],
    ["the server's tag names a series", init + service("db", "6.0", FLAGS), "tag 8.0.4 was left out"],
    [
      "servers differ",
      service("a", "7.0.14", FLAGS) + service("b", "6.0", FLAGS),
      "7.0.14 on line 3 and 6.0 on line 6",
    ],
  ])("is a marked example when %s", (_, services, note) => {
    const { yaml, notes } = imported(`services:\n${services}`);
    expect(yaml).toMatch(/version: .* # an example/);
    expect(notes).toContain(note);
  });

  test("of a running server wins over a tag", () => {
    const compose = `services:\n${service("db", "6.0.16", FLAGS)}`;
    const { spec, notes } = imported(`${compose}$ mongosh\nUsing MongoDB: 7.0.14\n> rs.conf()\n${CONFIG}`);
    expect(spec.version).toBe("7.0.14");
    expect(notes).toContain("tag 6.0.16 was left out");
  });

  test("that another file contradicts is named", () => {
    const files = ["6.0.16", "7.0.14"].map((tag) => readPasted(`services:\n${service("db", tag, FLAGS)}`));
    expect(joinFindings(files).notes).toContain("the files tell the versions 6.0.16 and 7.0.14; 6.0.16 was taken");
  });
});

describe("a variable", () => {
  const script = (name, host = "db1") =>
    `mongosh <<END\nrs.initiate({ _id: "${name}", members: [{ host: "${host}" }] })\nEND`;

  test.each([
    ["${SET_NAME}", "a shell variable"],
    ["rs-$N", "a shell variable"],
    ["${SET_NAME:-rs0}", "a shell variable"],
    ["$(cat name)", "a shell variable"],
    ["%SET_NAME%", "a shell variable"],
    ["{{ .Values.name }}", "a template's variable"],
    ["<your set>", "a placeholder"],
  ])("%s as the name gives a marked example", (name, kind) => {
    for (const text of [script(name), `replication:\n  replSetName: ${name}`, `mongod --replSet "${name}"`]) {
      const { yaml, notes } = imported(text);
      expect(yaml).toContain("name: mongo # an example: set it");
      expect(notes).toContain(`holds ${kind}`);
    }
    expect(imported(script(name), declareStandalone).yaml).toContain("replicaSetName: mongo # an example: set it");
  });

  test.each(["`cat name`", "{{ name | default(1) }}", "<name>"])("%s with no quotes gives a marked example", (name) => {
    expect(imported(`mongod --replSet ${name} --slowms 7`).spec).toMatchObject({ name: "mongo", mongod: {} });
  });

  test("as a host gives a marked example", () => {
    const { yaml, notes } = imported(script("shop", "${HOST}:27017"), declareStandalone);
    expect(yaml).toContain("{ host: member-0.example.com:27017 } # an example: set it");
    expect(notes).toContain('members[0].host is "${HOST}:27017", which holds a shell variable');
  });

  test("has its value only if the script surely gives it", () => {
    expect(imported(`NAME=shop\n${script("$NAME")}`).spec.name).toBe("shop");
    for (const before of ["NAME=a\nNAME=b", 'if [ -n "$1" ]; then\n  NAME=a\nfi', "# NAME=a", "NAME=${1:-a}"]) {
      expect(imported(`${before}\n${script("$NAME")}`).spec.name).toBe("mongo");
    }
  });

  test.each([
    'if [ "$ENV" = test ]; then\nRS=trial\nfi',
    "if a\nthen\nif b; then c; fi\nRS=trial\nfi",
    "case $1 in\ntest)\nRS=trial\n;;\nesac",
    "while a; do\nRS=trial\ndone",
    "setup() {\nRS=trial\n}",
    "(\nRS=trial\n)",
    "test -f a &&\nRS=trial",
    "RS=trial true",
    "RS=trial\nread RS",
    'RS=trial\nread -r -p "Name: " RS',
    "RS=trial\nRS+=-prod",
    'RS=trial\n[ -n "$1" ] && RS=$1',
    "RS=trial\nfor RS in a b; do :; done",
    "RS=trial\nprintf -v RS %s a",
    "RS=trial\nunset RS",
    "RS=1\n((RS++))",
    "RS=trial\n. ./env.sh",
  ])("has no value after %j", (before) => {
    for (const shebang of ["", "#!/bin/bash\n"]) {
      expect(imported(`${shebang}${before}\nmongod --replSet $RS`).yaml).toContain("name: mongo # an example");
    }
  });

  test.each([
    "if a; then\nb\nelif c; then\nd\nfi\nRS=shop",
    "case $1 in\na) b ;;\nesac\nf() {\necho '{'\n}\nRS=shop",
    'source env.sh\nRS=shop\nexport RS\necho "RS=$RS" # read RS\nread -p "$RS" answer',
  ])("keeps its value after %j", (before) => {
    expect(imported(`#!/bin/bash\n${before}\nmongod --replSet $RS`).spec.name).toBe("shop");
  });

  test("as an option's value is left out", () => {
    const { spec, notes } = imported("operationProfiling:\n  slowOpThresholdMs: {{ ms }}\nnet.tls.mode: ${MODE}");
    expect([spec.mongod, spec.tls]).toEqual([undefined, undefined]);
    expect(notes).toMatch(/slowOpThresholdMs was left out: its value is a template's[^]*net.tls.mode was left out/);
  });
});

test.each([
  [`${STATUS}\n${CONFIG}`, "line 1: the output of rs.status() was left out"],
  [`Dear all,\nsee below.\n${CONFIG}\nThanks`, "lines 1-2, 4: left out"],
  [`${INITIATE}\ndb.createUser({ user: "a", pwd: "hunter2" })`, "line 2: createUser() was left out"],
  [`${INITIATE}\ndb.adminCommand({ setDefaultRWConcern: 1 })`, "line 2: the default concerns were left out"],
  [
    `mongod ${FLAGS} --smallfiles\nmongosh --file start.js`,
    /smallfiles on line 1 was left out[^]*line 2 runs start.js/,
  ],
  [
    `mongosh --eval "${INITIATE}; db.adminCommand({ replSetResizeOplog: 1, size: 16000 })"`,
    "line 1: db.adminCommand() was left out",
  ],
  [`> db.auth("a", "hunter2"); ${INITIATE}`, "line 1: db.auth() was left out"],
  [`rs.initiate(\n${CONFIG.replace("members", "\nmembers")}); pwd = "hunter2"`, "line 3: a statement was left out"],
  [`if (a) { ${INITIATE} } else { db.fsyncLock() }`, "line 1: db.fsyncLock() was left out"],
  [`${INITIATE}\n/* then */ db.fsyncLock()`, "line 2: db.fsyncLock() was left out"],
  [`mongod ${FLAGS} --fork && mongorestore -p hunter2`, "line 1: the command mongorestore was left out"],
  [`mongod --slowms 1\nmongod --slowms 2`, "the options at line 1 and line 2 give it different values"],
  [`mongod ${FLAGS}; sed -i s/a/b/ /etc/mongod.conf`, "line 1: the edit by sed was left out"],
  [
    `auth: { rootPassword: hunter2 }\nreplicaCount: 5\nconfiguration: ${JSON.stringify(CONF)}\narbiter:\n  configuration: "net: { port: 1 }"`,
    "as no options of mongod: auth, replicaCount, arbiter",
  ],
])("what %j leaves out is named", (text, note) => {
  const { notes } = imported(text);
  expect(notes).toMatch(note);
  expect(notes).not.toContain("hunter2");
});

test.each([
  `${INITIATE}; // start`,
  `config = ${CONFIG}; rs.initiate(config); rs.status();`,
  `try { rs.status() } catch (e) { ${INITIATE} }`,
  `echo "${INITIATE}" | docker exec -i db mongosh`,
])("%j is read whole", (text) => expect(imported(text).notes).not.toContain("left out"));

test.each([
  [`${CONF}\n${OLD}`, 'different sets, "trial" and "shop"'],
  [`cfg = ${CONFIG}\nObject.assign(\n  cfg,\n  more,\n)`, "line 3 changes the configuration"],
  ["net:\nport: 1\nbindIp: x", "port is not a section"],
  ["mongod --shardsvr --replSet a", "a shard"],
  [`rs.initiate(Object.assign(${CONFIG}, more))`, "line 1 computes the configuration"],
  [`${CONF}\nrs.initiate({ _id: "shop", members })`, "line 6 computes the configuration"],
  [
    "mongosh <<END\nrs.initiate({ _id: 'a', members: [{ host: 'a', priority: ${P} }] })\nEND",
    "line 2: a variable of a shell",
  ],
  ["net:\n{% if tls %}\n  port: 1\n{% endif %}", "line 2 is a template's code"],
  ["x({ a: @\n".repeat(101), "over 100 brackets or quotes do not close"],
  [`#!/bin/sh\n${"$(".repeat(300)}`, "nested more than 100 deep"],
  ["mongod --port 1\n".repeat(101), "over 100 lists"],
  [`${CONFIG}\n`.repeat(101), "over 100 configurations"],
  [Array.from({ length: 11 }, (_, i) => `sh <<E${i}\n`).join(""), "over 10 deep"],
])("refusal %#", (text, message) => {
  expect(() => importText(text)).toThrow(message);
  expect(() => importText(text)).toThrow(Refusal);
});

test("a long run of blank lines is read in time", () => {
  expect(imported(`${INITIATE}${"\n".repeat(100_000)}`).spec).toMatchObject(SET);
});

test("options that mongod lacks are left out by name, and its time zones are kept", () => {
  const { spec, notes } = imported(`
    storage.smallFiles: true
    security.enableEncryption: true
    operationProfiling.mode: 2
    processManagement: { fork: true, timeZoneInfo: /usr/share/zoneinfo }`);
  expect(spec.mongod).toEqual({ processManagement: { timeZoneInfo: "/usr/share/zoneinfo" } });
  expect(notes.match(/\S+(?= was left out)/g)).toEqual([
    "storage.smallFiles",
    "security.enableEncryption",
    "operationProfiling.mode",
  ]);
});
