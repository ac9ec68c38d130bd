// Compiles `kernel/` to WebAssembly, and makes a module of its bytes.

import { mkdirSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";

const SOURCE = fileURLToPath(new URL("../kernel/", import.meta.url));
const TARGET = new URL("../src/generated/", import.meta.url);
const OPTIONS = ["--outFile", "kernel.wasm", "-O3", "--runtime", "stub", "--enable", "simd"];
const LARGEST_INLINED = 150;

async function compile() {
  let binary;
  const { error } = await asc.main(["index.ts", "--baseDir", SOURCE, ...OPTIONS], {
    stderr: process.stderr,
    writeFile: (_, contents) => {
      binary = contents;
    },
  });
  if (error) throw error;
  return binary;
}

/** The compiler leaves calls to small functions in the hot loops, and its `@inline` is not TypeScript. */
function inlined(binary) {
  const module = binaryen.readBinary(binary);
  const { SIMD128, BulkMemory, BulkMemoryOpt, SignExt, MutableGlobals } = binaryen.Features;
  module.setFeatures(SIMD128 | BulkMemory | BulkMemoryOpt | SignExt | MutableGlobals);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setFlexibleInlineMaxSize(LARGEST_INLINED);
  module.optimize();
  return module.emitBinary();
}

const base64 = Buffer.from(inlined(await compile())).toString("base64");
mkdirSync(TARGET, { recursive: true });
writeFileSync(new URL("kernel.ts", TARGET), `export const base64 = "${base64}";\n`);
