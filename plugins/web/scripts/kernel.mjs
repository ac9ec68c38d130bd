// Compiles `kernel/` to WebAssembly, and makes a module of the bytes of each entry.

import { mkdirSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";

const SOURCE = fileURLToPath(new URL("../kernel/", import.meta.url));
const TARGET = new URL("../src/generated/", import.meta.url);
const OPTIONS = ["--outFile", "kernel.wasm", "-O3", "--runtime", "stub", "--enable", "simd"];
const ENTRIES = { kernel: "index.ts", blocks: "blocks.ts" };
const LARGEST_INLINED = 150;

async function compile(entry) {
  let binary;
  const { error } = await asc.main([entry, "--baseDir", SOURCE, ...OPTIONS], {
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

mkdirSync(TARGET, { recursive: true });
for (const [name, entry] of Object.entries(ENTRIES)) {
  const base64 = Buffer.from(inlined(await compile(entry))).toString("base64");
  writeFileSync(new URL(`${name}.ts`, TARGET), `export const base64 = "${base64}";\n`);
}
