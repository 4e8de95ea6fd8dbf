// Bundles each browser entry point with its libraries, so that the pages load nothing from the internet.
import { readFileSync } from "node:fs";
import { build } from "esbuild";

// Every saved report holds a copy of uPlot, and its licence asks to go with each copy.
const licence = readFileSync(new URL("../LICENSE", import.meta.resolve("uplot")), "utf8").replaceAll("\r", "");

await build({
  entryPoints: ["src/web/browser/pages/*.ts"],
  outdir: "dist/web/pages",
  bundle: true,
  minify: true,
  target: ["chrome111", "firefox115", "safari16.4"],
  banner: { js: `/* Includes uPlot, https://github.com/leeoniya/uPlot\n\n${licence}*/` },
});
