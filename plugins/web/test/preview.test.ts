import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { decode, info, preview } from "../src/gwformat.js";

const read = (name: string) => readFileSync(new URL(`../../../tests/conformance/files/${name}.gw`, import.meta.url));

test.each(["preview", "preview_small", "preview_tiles", "preview_stack", "preview_alpha"])(
  "the preview of %s comes from its first bytes, and is a file of its own",
  async (name) => {
    const bytes = read(name);
    const { previewBytes, parts, width, height, dtype } = await info(bytes);
    const found = preview(bytes.subarray(0, previewBytes));
    if (!found) throw new Error("there is no preview");
    expect(found.file.length).toBe(parts.preview - 1);
    const small = await decode(found.file);
    expect(small.dtype).toBe(dtype);
    expect(small.shape[0] * small.shape[1]).toBe(
      Math.ceil(width / found.reduction) * Math.ceil(height / found.reduction),
    );
    expect(() => preview(bytes.subarray(0, (previewBytes ?? 0) - 1))).toThrow(/truncated|damaged/);
  },
);

test("a file may have no preview", () => {
  expect(preview(read("promise_exact_small"))).toBeUndefined();
});
