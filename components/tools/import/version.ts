// Chooses the set's version from what one file tells.
import type { Findings } from "./findings";
import type { ImageTag, Parts } from "./parts";

const versionIn = ({ tag }: ImageTag): string | undefined => /^\d+\.\d+\.\d+/.exec(tag)?.[0];
const releaseOf = (image: ImageTag): string => versionIn(image) ?? image.tag;

/** A banner or a log tells what really ran, so it wins over an image. A client's image tells nothing of the server. */
export function chooseVersion({ version: reported, imageTags }: Parts): Pick<Findings, "version" | "notes"> {
  const [server, ...others] = imageTags.filter(({ runsMongod }) => runsMongod);
  const rival = server && others.find((other) => releaseOf(other) !== releaseOf(server));
  if (reported === undefined && server !== undefined && rival !== undefined) {
    const tags = [server, rival].map(({ tag, line }) => `${tag} on line ${line}`).join(" and ");
    return { notes: [`the version was left out: mongod's images have the tags ${tags}`] };
  }
  const version = reported ?? (server && versionIn(server));
  const notes = imageTags
    .filter((image) => ![undefined, version].includes(versionIn(image)))
    .map(({ tag, line, runsMongod }) => {
      const reason = runsMongod ? `the server reports ${version}` : "its container is not seen to run mongod";
      return `line ${line}: the image's tag ${tag} was left out: ${reason}`;
    });
  return { version, notes };
}
