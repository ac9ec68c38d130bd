// What the built package promises. Names are only ever added to these lists.

import { readFileSync } from "node:fs";
import { expect, test } from "vitest";

const VALUES = ["GWError", "GWImageElement", "addZarrCodec", "cuts", "decode", "info", "preview", "toImageData"];
// biome-ignore format: a list
const TYPES = [
  "Bytes", "Cuts", "DecodeOptions", "Decoded", "DrawOptions", "Dtype", "Info", "Limits", "Mode", "Preview", "ReadOptions",
];

const ROOT = new URL("../", import.meta.url);
const { exports } = JSON.parse(readFileSync(new URL("package.json", ROOT), "utf8"));

test("the package has one entry, with these names", async () => {
  expect(Object.keys(exports)).toEqual(["."]);
  expect(Object.keys(await import(new URL(exports["."].default, ROOT).href)).sort()).toEqual(VALUES);
  const lists = readFileSync(new URL(exports["."].types, ROOT), "utf8").match(/(?<=^export (type )?\{).*(?=\})/gm);
  const functions = readFileSync(new URL(exports["."].types, ROOT), "utf8").match(
    /(?<=^export declare function )\w+/gm,
  );
  const declared = `${lists},${functions}`.match(/\b(?!type\b)\w+/g);
  expect(declared?.sort()).toEqual([...VALUES, ...TYPES].sort());
});
