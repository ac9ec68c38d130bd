// A file's metadata is found here. The code that parses it is loaded only for a file that has some.

import { damaged } from "../errors.js";
import { FieldReader } from "./fields.js";
import type { Slice, StoredFile } from "./file.js";
import type { Metadata } from "./metadata.js";
import { payloadOf } from "./node.js";

/** Return the file's metadata, overridden by that of `slice` if one is given. */
export async function metadataOf({ top, axes, meter }: StoredFile, slice?: Slice): Promise<Metadata> {
  let metadata = {};
  for (const payload of [payloadOf(top, "metadata"), slice && axes.length ? ownMetadata(slice) : undefined]) {
    if (!payload) continue;
    // The maps are merged by spreading, because assigning would let a key "__proto__" set the prototype.
    metadata = { ...metadata, ...(await (await import("./metadata.js")).readMetadata(payload, meter)) };
  }
  return metadata;
}

/** Return the payload of one slice's own metadata, or undefined if it has none. */
function ownMetadata({ slab, z }: Slice): Uint8Array | undefined {
  const payload = payloadOf(slab, "metadata");
  if (!payload || slab.depth === 1) return payload;
  const reader = new FieldReader(payload);
  const payloads = Array.from({ length: slab.depth }, () => reader.varint()).map((length) => reader.bytes(length));
  if (reader.left) throw damaged("the metadata of its slices is not as long as it says");
  return payloads[z].length ? payloads[z] : undefined;
}
