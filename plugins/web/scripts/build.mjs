// The build bundles the package into dist/, and makes the demonstration page in site/.

import { cpSync, rmSync } from "node:fs";
import { build } from "esbuild";

const SHARED = { bundle: true, format: "esm", target: "es2022", minify: true, logLevel: "warning" };

for (const folder of ["dist", "site"]) rmSync(folder, { recursive: true, force: true });
// Each dynamic import() becomes a separate chunk, which a browser fetches only when a file needs it.
await build({ ...SHARED, entryPoints: ["src/gwformat.ts", "src/worker.ts"], splitting: true, outdir: "dist" });
cpSync("../../LICENSE", "dist/LICENSE");
// The bundle includes fflate, so it must carry that licence too.
cpSync("node_modules/fflate/LICENSE", "dist/LICENSE.fflate");

cpSync("dist", "site/lib", { recursive: true });
cpSync("page/gallery", "site/gallery", { recursive: true });
cpSync("page/index.html", "site/index.html");
// The plugin makes the page import the built library, instead of bundling a second copy of it.
const library = {
  name: "library",
  setup: (bundler) =>
    bundler.onResolve({ filter: /gwformat\.js$/ }, () => ({ path: "./lib/gwformat.js", external: true })),
};
await build({ ...SHARED, entryPoints: ["page/page.ts", "page/page.css"], outdir: "site", plugins: [library] });
