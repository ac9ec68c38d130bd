// A preview is a small file of geometry that shows the picture reduced (docs/format.md, section 2, "The preview").

import { anatomyOf } from "./container/anatomy.js";
import { FieldReader } from "./container/fields.js";
import { asBytes, type Bytes } from "./container/file.js";
import { isSameLayout } from "./container/layout-fields.js";
import { INDEXES, type Node, readFile } from "./container/node.js";
import { damaged } from "./errors.js";

export interface Preview {
  /** The preview is a `.gw` file of its own, which does not have the picture's orientation or metadata. */
  file: Uint8Array;
  /** Each pixel of the preview stands for a square of the picture with this side. */
  reduction: number;
}

/** Return the preview of a file, or undefined if it has none. The file's first `previewBytes` bytes are enough. */
export function preview(bytes: Bytes): Preview | undefined {
  return previewIn(readFile(asBytes(bytes), true));
}

export function previewIn(top: Node): Preview | undefined {
  if (!top.preview) return undefined;
  const fields = new FieldReader(top.preview);
  const reduction = fields.varint();
  const file = fields.rest();
  const piece = readFile(file);
  const isSound =
    !(INDEXES.includes(piece.kind) || piece.preview || piece.orientation) &&
    piece.width === Math.ceil(top.width / reduction) &&
    piece.height === Math.ceil(top.height / reduction) &&
    isSameLayout(piece.layout, top.layout);
  const groups = isSound ? anatomyOf(piece).groups : [];
  if (!groups.length || groups.some(({ method }) => method !== "gw" && method !== "bsp")) {
    throw damaged("its preview is no tree of its picture");
  }
  return { file, reduction };
}
