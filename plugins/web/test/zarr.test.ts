import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import * as zarr from "zarrita";
import { addZarrCodec } from "../src/gwformat.js";
import { CASES, casesOf } from "./cases.js";
import { sha256 } from "./conformance.js";

addZarrCodec(zarr);

function storeOf(name: string): zarr.AsyncReadable {
  const get = (key: string) =>
    readFile(new URL(`zarr/${name}${key}`, CASES)).then(
      (data) => new Uint8Array(data),
      () => undefined,
    );
  const getRange = async (key: string, range: zarr.RangeQuery) =>
    "suffixLength" in range
      ? (await get(key))?.slice(-range.suffixLength)
      : (await get(key))?.slice(range.offset, range.offset + range.length);
  return { get, getRange };
}

test.each(casesOf<{ name: string; digest: string }>("zarr"))(
  "zarrita reads the array $name as zarr does",
  async ({ name, digest }) => {
    const { data } = await zarr.get(await zarr.open.v3(storeOf(name), { kind: "array" }));
    expect(sha256(new Uint8Array((data as Uint8Array).buffer))).toBe(digest);
  },
);
