import { expect, test } from "vitest";
import { wholeOf } from "../src/container/boxes.js";
import { StoredFile } from "../src/container/file.js";
import { Mosaic } from "../src/container/mosaic.js";
import { decodeSamples } from "../src/decode.js";
import { info, toImageData } from "../src/gwformat.js";
import { nextOf, slicesOf } from "../src/picture/slices.js";
import { CONFORMANCE, conformanceFile, sha256 } from "./conformance.js";

const NUMPY_KINDS: Record<string, string> = { u: "uint", i: "int", f: "float" };

function dtypeNamed([, kind, size]: string): string {
  return kind === "b" ? "bool" : `${NUMPY_KINDS[kind]}${8 * Number(size)}`;
}

test.each(CONFORMANCE)("%s has the samples that it should", async (_, bytes, expected) => {
  for (const [frame, fingerprint] of expected.frames.entries()) {
    const { samples, shape, dtype } = await decodeSamples(bytes, { frame });
    const [wantedShape, type, digest] = fingerprint.split(" ");
    expect([shape.join("x"), dtype, sha256(samples)]).toEqual([wantedShape, dtypeNamed(type), digest]);
  }
});

test.each(CONFORMANCE)("%s is described as it should be", async (_, bytes, expected) => {
  const found = await info(bytes);
  const { mode, labels = false, stack, overviews = [], frames } = expected;
  expect(found).toMatchObject({ mode, labels, stack, overviews, frames: frames.length, fileSize: bytes.length });
  expect(found.palette && Buffer.from(found.palette.colours).toString("hex")).toBe(expected.palette);
  expect(found.nodata !== undefined).toBe("nodata" in expected);
  expect(found.noise).toEqual(expected.noise);
  if (expected.promise) expect([found.exact, found.target ?? null]).toEqual(expected.promise);
  else expect([found.exact === true, found.target]).toEqual([false, undefined]);
});

test("files that are decoded at once do not disturb each other", async () => {
  const found = await Promise.all(CONFORMANCE.map(([, bytes]) => decodeSamples(bytes, { frame: 0 })));
  expect(found.map(({ samples }) => sha256(samples))).toEqual(
    CONFORMANCE.map(([, , { frames }]) => frames[0].slice(-64)),
  );
});

test("a small drawing of a picture comes from its overview", async () => {
  const bytes = conformanceFile("tiles_overviews");
  const file = new StoredFile(bytes, undefined);
  const overview = new Mosaic(file.top).overview(0);
  const samples = await nextOf(slicesOf(overview, wholeOf(overview), 0, file.meter));
  const { data } = await toImageData(bytes, { width: overview.width, height: overview.height });
  const { channels } = overview.layout;
  expect([...data].filter((_, at) => at % 4 === 0)).toEqual([...samples].filter((_, at) => at % channels === 0));
});
