// The build bundles the package into dist/, and makes the demonstration page in site/.

import { cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { build } from "esbuild";

const SOURCES = readdirSync("src", { recursive: true }).filter((name) => name.endsWith(".ts"));
const importsIn = (name) => [...readFileSync(`src/${name}`, "utf8").matchAll(/import\("(.*?)\.js"\)/g)];
const ENTRIES = SOURCES.flatMap((name) => importsIn(name).map(([, path]) => resolve("src", name, "..", `${path}.ts`)));
ENTRIES.push(resolve("src/gwformat.ts"), resolve("src/worker.ts"));

/** esbuild puts modules in one chunk if the same entries reach them, so this plugin makes every entry reach the core. */
const oneCore = {
  name: "one core",
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const core = `import ${JSON.stringify(resolve("src/core.ts"))};`;
      return ENTRIES.includes(path) ? { contents: core + readFileSync(path, "utf8"), loader: "ts" } : undefined;
    });
  },
};
const SHARED = { bundle: true, format: "esm", target: "es2022", minify: true, logLevel: "warning", plugins: [oneCore] };

for (const folder of ["dist", "site"]) rmSync(folder, { recursive: true, force: true });
// Each dynamic import() becomes a separate chunk, which a browser fetches only when a file needs it.
await build({ ...SHARED, entryPoints: ["src/gwformat.ts", "src/worker.ts"], splitting: true, outdir: "dist" });
cpSync("../../LICENSE", "dist/LICENSE");
// The bundle includes fflate, so it must carry that licence too.
cpSync("node_modules/fflate/LICENSE", "dist/LICENSE.fflate");

cpSync("page/gallery", "site/gallery", { recursive: true });
cpSync("page/index.html", "site/index.html");
// The page has its own bundle, since it asks the element's worker for more than the package offers.
const entryPoints = { page: "page/page.ts", worker: "src/worker.ts" };
await build({ ...SHARED, entryPoints, splitting: true, outdir: "site" });
await build({ ...SHARED, entryPoints: ["page/page.css"], outdir: "site" });
