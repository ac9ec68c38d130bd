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

/** Return the call that makes a set of models again. Many are untrained and alike, so those take one bit each. */
function packedModels(integers) {
  const models = Array.from({ length: integers.length / 2 }, (_, at) => `${integers.subarray(2 * at, 2 * at + 2)}`);
  const counts = new Map();
  for (const model of models) counts.set(model, (counts.get(model) ?? 0) + 1);
  const [[usual]] = [...counts].sort(([, one], [, other]) => other - one);
  const others = integers.filter((_, at) => models[at >> 1] !== usual);
  return `unpackModels("${packTable(others)}", "${models.map((model) => Number(model !== usual)).join("")}", [${usual}])`;
}

mkdirSync(TARGET, { recursive: true });
for (const [name, path] of Object.entries(TABLES)) {
  const file = readFileSync(new URL(path, SOURCE));
  const arrays = path.endsWith(".npz") ? unzipSync(file) : { "priors.npy": file };
  const lines = Object.entries(arrays).map(([key, npy]) => {
    const call = key === "priors.npy" ? packedModels(readNpy(npy)) : `unpackTable("${packTable(readNpy(npy))}")`;
    return `export const ${key.slice(0, -4)} = /* @__PURE__ */ ${call};\n`;
  });
  const unpackers = ["unpackModels", "unpackTable"].filter((name) => lines.some((line) => line.includes(`${name}(`)));
  writeFileSync(
    new URL(`${name}.ts`, TARGET),
    `import { ${unpackers} } from "../coding/tables.js";\n${lines.join("")}`,
  );
}
