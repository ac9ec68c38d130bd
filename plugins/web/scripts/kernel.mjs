// The AssemblyScript in kernel/ is compiled here to WebAssembly. Each entry point becomes a module in src/generated/
// that holds the binary as base64.

import { mkdirSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";

const SOURCE = fileURLToPath(new URL("../kernel/", import.meta.url));
const TARGET = new URL("../src/generated/", import.meta.url);
const OPTIONS = ["--outFile", "kernel.wasm", "-O3", "--runtime", "stub", "--enable", "simd"];
const ENTRIES = { kernel: "index.ts", blocks: "blocks.ts", wavefront: "wavefront.ts" };
/** Binaryen may inline functions up to this size. A higher limit leaves fewer calls, but makes a larger download. */
const MAX_INLINED_SIZE = 150;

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

/**
 * Return the binary with its small functions inlined. The compiler leaves calls to them in the hot loops, and we cannot
 * use its `@inline` decorator, which is not valid TypeScript.
 */
function inlineSmallFunctions(binary) {
  const module = binaryen.readBinary(binary);
  const { SIMD128, BulkMemory, BulkMemoryOpt, SignExt, MutableGlobals } = binaryen.Features;
  module.setFeatures(SIMD128 | BulkMemory | BulkMemoryOpt | SignExt | MutableGlobals);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setFlexibleInlineMaxSize(MAX_INLINED_SIZE);
  module.optimize();
  return module.emitBinary();
}

mkdirSync(TARGET, { recursive: true });
for (const [name, entry] of Object.entries(ENTRIES)) {
  const base64 = Buffer.from(inlineSmallFunctions(await compile(entry))).toString("base64");
  writeFileSync(new URL(`${name}.ts`, TARGET), `export const base64 = "${base64}";\n`);
}
