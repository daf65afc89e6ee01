import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { expect } from "vitest";
import { parse, stringify } from "yaml";
import { replsetOf } from "./backups";
import { run } from "./cluster";
import { eventually, labEnv } from "./lab";
import { freePort } from "./mongod";

const INSIDE = ["netns", "exec", "lab-hub"];

export const fetchInside = (url, ...options) =>
  run("ip", [...INSIDE, "curl", "--silent", "--fail", "--globoff", "--noproxy", "*", ...options, url]);

/** A real Prometheus inside the lab, with the scrape config and the rules that `replset` prints for this set. */
export class Prometheus {
  static async start(set) {
    const prometheus = new Prometheus();
    const path = (file) => set.stack.path(`prometheus-${file}`);
    const print = async (document) => (await replsetOf(set, "metrics", document)).stdout;
    writeFileSync(path("rules.yaml"), await print("rules"));
    writeFileSync(
      path("config.yaml"),
      stringify({ ...parse(await print("scrape-config")), rule_files: [path("rules.yaml")] }),
    );
    prometheus.address = `127.0.0.1:${await freePort()}`;
    const flags = {
      "config.file": path("config.yaml"),
      "storage.tsdb.path": path("data"),
      "web.listen-address": prometheus.address,
    };
    const words = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    prometheus.process = spawn("ip", [...INSIDE, "prometheus", ...words], { env: labEnv, stdio: "ignore" });
    await eventually(() => prometheus.query("up"));
    return prometheus;
  }

  async query(expr) {
    return JSON.parse(await fetchInside(`http://${this.address}/api/v1/query`, "--data-urlencode", `query=${expr}`))
      .data.result;
  }

  async expectDataInEveryPanel(set) {
    const { panels } = JSON.parse((await replsetOf(set, "metrics", "dashboard")).stdout);
    for (const { title, targets } of panels)
      for (const { expr } of targets)
        await eventually(async () => expect(await this.query(expr), title).not.toEqual([]));
  }

  /** The names of the alerts that are in this state, or were at any time in the last `during`. */
  async alerts(state, during = undefined) {
    // How full this machine's disk is must not decide a test.
    const alerts = `ALERTS{alertstate=~"${state}", alertname!="MongoDBDiskAlmostFull"}`;
    const found = await this.query(during === undefined ? alerts : `count_over_time(${alerts}[${during}])`);
    return [...new Set(found.map(({ metric }) => metric.alertname.replace("MongoDB", "")))].sort();
  }

  async stop() {
    this.process.kill("SIGKILL");
    await once(this.process, "close");
  }
}
