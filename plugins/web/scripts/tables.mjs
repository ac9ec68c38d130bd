// The format's trained tables are converted here from the Python package's files to modules in src/generated/.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { unzipSync } from "fflate";

const SOURCE = new URL("../../../gwformat/", import.meta.url);
const TARGET = new URL("../src/generated/", import.meta.url);
const TABLES = {
  gw: "methods/gw/priors.npy",
  bsp: "methods/bsp/priors.npy",
  gpp: "methods/gpp/priors.npy",
  bandelet: "methods/bandelet/priors.npy",
  shifts: "methods/bandelet/shifts.npz",
  wavelet: "coding/wavelet/tables.npz",
  mask: "layers/mask/priors.npy",
  edges: "layers/edges/priors.npy",
  correction: "layers/correction/priors.npy",
  matched: "layers/slab/matched/priors.npy",
  atoms: "layers/atoms/priors.npy",
  perceptual: "layers/perceptual/tables.npz",
};

/** Return the contents of a NumPy .npy file of 16-bit or 32-bit integers. */
function readNpy(npy) {
  const start = 10 + npy[8] + 256 * npy[9];
  const type = /'descr': '<i([24])', 'fortran_order': False/.exec(Buffer.from(npy.subarray(10, start)).toString());
  if (!type) throw new Error("a table is not of little-endian integers, in reading order");
  return new (type[1] === "2" ? Int16Array : Int32Array)(new Uint8Array(npy.subarray(start)).buffer);
}

/** Return the integers as base64, in the layout that `unpackTable` in src/coding/tables.ts reads. */
function packTable(integers) {
  const bytes = new Uint8Array(4 * integers.length);
  const half = Math.ceil(integers.length / 2);
  integers.forEach((integer, index) => {
    const folded = (integer << 1) ^ (integer >> 31);
    const place = (index >> 1) + (index & 1) * half;
    for (let byte = 0; byte < 4; byte++) bytes[byte * integers.length + place] = folded >>> (8 * byte);
  });
  return Buffer.from(bytes).toString("base64");
}

mkdirSync(TARGET, { recursive: true });
for (const [name, path] of Object.entries(TABLES)) {
  const file = readFileSync(new URL(path, SOURCE));
  const arrays = path.endsWith(".npz") ? unzipSync(file) : { "priors.npy": file };
  const lines = Object.entries(arrays).map(
    ([key, npy]) => `export const ${key.slice(0, -4)} = /* @__PURE__ */ unpackTable("${packTable(readNpy(npy))}");\n`,
  );
  writeFileSync(new URL(`${name}.ts`, TARGET), `import { unpackTable } from "../coding/tables.js";\n${lines.join("")}`);
}
