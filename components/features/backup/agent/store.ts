// The set's prefix in its storage, through rclone.
import { randomUUID } from "node:crypto";
import { mkdtemp, open, readFile, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join, posix } from "node:path";
import { Refusal, messageOf } from "../../../shared/problem";
import { Damage, OWNERS, ROOT, type Shelf, type StoredFile } from "../layout";
import { bucketOf } from "../storage";
import type { Emit, Setting } from "../task";
import { Rclone } from "./rclone";
import { type Remote, remoteOf } from "./remote";

/** The storage has answered that these keys may not do this. */
export class Forbidden extends Refusal {}

const NO_FOLDER = /directory not found|no such file or directory|file does not exist/;
const CAUSES: readonly (readonly [RegExp, string, typeof Refusal?])[] = [
  [
    /failed to authenticate decrypted block|not an encrypted file|file is too short to be encrypted|truncated block header/,
    "it is damaged, or was not encrypted with this key",
    Damage,
  ],
  [/object not found/, "it is missing", Damage],
  [/NoSuchBucket|ContainerNotFound|directory not found/, "the bucket does not exist; create it, or correct its name"],
  [
    /StatusCode: 301|PermanentRedirect|AuthorizationHeaderMalformed/,
    "the bucket is in another region; correct the region",
  ],
  [
    /x509: |certificate/,
    "the storage's certificate is not trusted; for a private CA, add ca.crt to the Secret of its keys",
  ],
  [
    /(StatusCode:|Error|RESPONSE) 40[13]|SignatureDoesNotMatch|AuthorizationFailure|invalid_grant|credentials/,
    "the storage refuses the keys; check them, and that they may list, get, put and delete",
    Forbidden,
  ],
  [/proxyconnect/, "the proxy cannot be reached; check env.HTTPS_PROXY"],
  [/no such host|dial tcp|tls: /, "the endpoint cannot be reached from the cluster; check its address"],
];

function explained(error: unknown, file: string): Refusal {
  const said = messageOf(error);
  const [, cause, Kind = Refusal] = CAUSES.find(([pattern]) => pattern.test(said)) ?? [];
  if (Kind === Damage) return new Damage(`${file}: ${cause}`, { cause: error });
  return new Kind(cause === undefined ? `rclone says: ${said}` : `${cause} (rclone says: ${said})`, { cause: error });
}

export class Store implements Shelf {
  private constructor(
    private readonly rclone: Rclone,
    private readonly remote: Remote,
    private readonly setting: Setting,
    private readonly folder: string,
  ) {}

  /** The keys are read now, so a Store that is opened later has the keys of that time. */
  static async open(setting: Setting, largestFile = 0): Promise<Store> {
    const folder = await mkdtemp(join(setting.places.work, "rclone-"));
    const remote = await remoteOf(setting, folder, largestFile);
    const rclone = await Rclone.start(setting.places.rclone, join(folder, "socket"), remote.env);
    return new Store(rclone, remote, setting, folder);
  }

  async close(): Promise<void> {
    this.rclone.stop();
    await rm(this.folder, { recursive: true, force: true });
  }

  get prefix(): string {
    return bucketOf(this.setting.storage)?.prefix ?? "";
  }

  /** The bytes are those in the storage, which encryption makes a little more. */
  async list(folder: string, { recurse = false } = {}): Promise<StoredFile[]> {
    const opt = { recurse, filesOnly: true, noModTime: true, noMimeType: true };
    const { list } = await this.rclone
      .call<{ list: { Path: string; Size: number }[] }>("operations/list", { ...this.at(folder, false), opt })
      .catch((error: unknown) => {
        // A bucket has no folders, so there rclone says this only of the bucket itself.
        if (this.setting.storage.claimName !== undefined && NO_FOLDER.test(messageOf(error))) return { list: [] };
        throw explained(error, folder);
      });
    const top = `/${this.prefix}`;
    return list.map(({ Path, Size }) => ({ file: posix.relative(top, `/${Path}`), bytes: Size }));
  }

  async download(file: string, path: string): Promise<void> {
    const { fs: srcFs, remote: srcRemote } = this.at(file);
    await this.call("operations/copyfile", { srcFs, srcRemote, dstFs: "/", dstRemote: path }, file);
  }

  /** `folder` must have room for the file. */
  async read(file: string, folder = this.folder): Promise<Buffer> {
    const path = join(folder, randomUUID());
    await this.download(file, path);
    return readFile(path).finally(() => rm(path));
  }

  async readText(file: string): Promise<string> {
    return (await this.read(file)).toString();
  }

  /** The file appears whole or not at all. */
  async write(file: string, contents: string | Buffer): Promise<void> {
    const path = join(this.folder, randomUUID());
    const { fs: dstFs, remote: dstRemote } = this.at(file);
    await writeFile(path, contents);
    await this.call("operations/copyfile", { srcFs: "/", srcRemote: path, dstFs, dstRemote }, file).finally(() =>
      rm(path),
    );
    const { storage, volumeHost, places } = this.setting;
    if (storage.claimName !== undefined && volumeHost === undefined) await flush(join(places.volume, file));
  }

  async upload(file: string, contents: AsyncIterable<Buffer>): Promise<void> {
    const { fs, remote } = this.at(file);
    await this.rclone.upload(fs, dirname(remote), basename(remote), contents).catch((error: unknown) => {
      throw error instanceof Refusal ? error : explained(error, file);
    });
  }

  async remove(file: string): Promise<void> {
    await this.call("operations/deletefile", this.at(file, false), file).catch((error: unknown) => {
      if (!(error instanceof Damage)) throw error;
    });
  }

  /** S3 keeps, and charges for, the parts of an upload that was cut short. This ends those that are a day old. */
  async abortOldUploads(): Promise<void> {
    const { fs, remote } = this.at(ROOT, false);
    if (this.setting.storage.s3 !== undefined) await this.call("operations/cleanup", { fs: `${fs}/${remote}/` }, ROOT);
  }

  /** Reports how much of these files `work` has downloaded. */
  async withProgress<Result>(
    files: readonly { readonly bytes: number }[],
    emit: Emit,
    work: () => Promise<Result>,
  ): Promise<Result> {
    const totalBytes = files.reduce((sum, { bytes }) => sum + bytes, 0);
    const moved = async (): Promise<number> => (await this.rclone.call<{ bytes: number }>("core/stats")).bytes;
    const report = (bytes: number): void =>
      emit({ progress: { stage: "downloading", bytes: Math.min(bytes, totalBytes), totalBytes } });
    const before = await moved();
    report(0);
    const timer = setInterval(() => void moved().then((now) => report(now - before), Boolean), 1000);
    const result = await work().finally(() => clearInterval(timer));
    report(totalBytes);
    return result;
  }

  /** A set's mark stays readable without its key, and release 0.2 encrypted nothing. */
  private at(
    file: string,
    isEncrypted = file.startsWith(`${ROOT}/`) && !file.startsWith(`${OWNERS}/`),
  ): { fs: string; remote: string } {
    const { plain, encrypted } = this.remote;
    return { fs: isEncrypted ? encrypted : plain, remote: posix.join("/", this.prefix, file).slice(1) };
  }

  private async call(command: string, parameters: object, file: string): Promise<void> {
    await this.rclone.call(command, parameters).catch((error: unknown) => {
      throw explained(error, file);
    });
  }
}

/** Makes a file outlast a loss of power. */
export async function flush(path: string): Promise<void> {
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}

export async function withStore<Result>(
  setting: Setting,
  use: (store: Store) => Promise<Result>,
  largestFile?: number,
): Promise<Result> {
  const store = await Store.open(setting, largestFile);
  return use(store).finally(() => store.close());
}
