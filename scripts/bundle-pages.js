// Bundles each browser entry point with its libraries, so that the pages load nothing from the internet.
import { existsSync } from "node:fs";
import { build } from "esbuild";

if (existsSync("src/web/browser/pages")) {
  await build({ entryPoints: ["src/web/browser/pages/*.ts"], outdir: "dist/web/pages", bundle: true, minify: true });
}
