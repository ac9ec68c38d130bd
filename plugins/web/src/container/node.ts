// A node is a header with its layers. It is either a piece, which holds samples, or a nest, which holds other nodes
// (docs/format.md, section 2, "Nodes").

import type { Size } from "../canvas.js";
import { damaged, GWError, unknown } from "../errors.js";
import type { Layout } from "../layout.js";
import { crc16, crc32 } from "./checksums.js";
import { FieldReader } from "./fields.js";
import { readLayout } from "./layout-fields.js";
import { type FilePromise, readPromise } from "./promise.js";

// biome-ignore format: a table, by tens
const KINDS = [
  "gw", "bsp", "residual", "mask", "edges", "correction", "range", "gpp", "values", "metadata",
  "nodata", "holes", "palette", "bandelet", "dpcm", "specials", "raw", "frames", "volume", "tiles",
  "labels", "screen", "predicted", "rice", "places", "patches", "kept", "atoms", "perceptual", "restoration",
  "wavefront", "preview",
] as const;

export type Kind = (typeof KINDS)[number];

export interface Layer {
  readonly kind: Kind;
  readonly payload: Uint8Array;
}

export interface Node extends Size {
  readonly layout: Layout;
  readonly orientation: number;
  readonly layers: readonly Layer[];
  /** A node's kind is the kind of its last layer. */
  readonly kind: Kind;
  /** The whole node takes this many bytes. */
  readonly length: number;
  /** A nest's body is its nodes. A piece's body is the layers that follow its notes, with their checksum. */
  readonly body: Uint8Array;
  /** A checked node has a CRC-16 over its header and, if it is a piece, a CRC-32 over its body. */
  readonly isChecked: boolean;
  /** The node holds this many slices. Only the nest around it records the number. */
  readonly depth: number;
  /** The palette is the node's own, or else that of a nest around it. */
  readonly palette: Uint8Array | undefined;
  /** Only the outermost node may have a promise. */
  readonly promise: FilePromise | undefined;
  /** Only the outermost node may have a preview. It is stored as the first note but is not among `layers`. */
  readonly preview: Uint8Array | undefined;
}

/** A node whose last layer has one of these kinds is a nest. */
export const INDEXES: readonly Kind[] = ["frames", "volume", "tiles", "patches"];
/** Layers of these kinds are notes, which are stored with the header. */
const NOTES: readonly Kind[] = ["preview", "metadata", "palette", "range", "places", ...INDEXES];
const MAGIC = [0x9d, 0x57];
const VERSION_WITH_PROMISE = 4;
/**
 * A file of at most this many bytes whose node is a piece leaves out the usual checksums. The format fixes this value.
 */
const SMALL_FILE_BYTES = 1024;
/** No valid piece has this many layers per channel, so a header that lists more is refused. */
const MAX_LAYERS_PER_CHANNEL = 16;

/**
 * Check a file's magic bytes and length, and return its outermost node. With `mayBeCut`, the file may be
 * truncated after that node's header. A piece's layers then end with the one that is cut short.
 */
export function readFile(data: Uint8Array, mayBeCut = false): Node {
  if (!data.subarray(0, 2).every((byte, at) => byte === MAGIC[at])) throw new GWError("not a .gw file");
  const fields = new FieldReader(data);
  const hasLength = data.subarray(2, 12).some((byte) => byte < 128) || data.length >= 12;
  if (!hasLength) throw new GWError(`truncated .gw file: ${data.length} bytes`);
  fields.bytes(2);
  const length = fields.varint() + fields.align();
  if (mayBeCut && data.length < length) return readNode(fields.rest(), length > SMALL_FILE_BYTES, true);
  if (data.length < length) throw new GWError(`truncated .gw file: ${data.length} bytes of ${length}`);
  if (data.length > length) throw damaged(`${data.length} bytes where the header says ${length}`);
  return readNode(fields.rest(), length > SMALL_FILE_BYTES);
}

export function readNode(data: Uint8Array, mustBeChecked = true, isCut = false): Node {
  const fields = new FieldReader(data);
  const version = fields.escaped(2) + 1;
  if (version !== 1 && version !== VERSION_WITH_PROMISE) throw unknown(`format version ${version}`);
  const promise = version === VERSION_WITH_PROMISE ? readPromise(fields) : undefined;
  const orientation = fields.bits(3);
  const layout = readLayout(fields);
  const sideBits = fields.escaped(4);
  if (sideBits > 31) throw damaged("its sides are past the limit");
  const width = fields.bits(sideBits) + 1;
  const height = fields.bits(sideBits) + 1;
  const kinds = readKinds(fields, MAX_LAYERS_PER_CHANNEL * layout.channels);

  const kind = kinds[kinds.length - 1];
  const isNest = INDEXES.includes(kind);
  const firstOther = kinds.findIndex((each) => !NOTES.includes(each));
  if (isNest !== firstOther < 0 || kinds.lastIndexOf("preview") > 0) throw invalidLayers(kinds);
  const lengths = kinds.slice(isNest ? 0 : 1).map(() => fields.varint());
  const isChecked = mustBeChecked || isNest;
  if (promise && !isChecked && !isCut && !endsWithChecksum(data)) throw damaged("it fails its checksum");
  const payloads = lengths.slice(0, isNest ? undefined : firstOther).map((length) => fields.bytes(length));
  if (isChecked && crc16(data.subarray(0, fields.align())) !== fields.bits(16)) {
    throw damaged("the header fails its checksum");
  }
  const body = data.subarray(fields.align());
  if (!isNest && isCut) {
    for (const length of [...lengths.slice(firstOther), Infinity]) {
      const isLast = length > fields.left;
      payloads.push(isLast ? fields.rest() : fields.bytes(length));
      if (isLast) break;
    }
  } else if (!isNest) {
    for (const length of lengths.slice(firstOther)) payloads.push(fields.bytes(length));
    const checksumBytes = isChecked || promise ? 4 : 0;
    if (fields.left < checksumBytes) throw damaged("its layers are longer than the file");
    payloads.push(fields.bytes(fields.left - checksumBytes));
  }
  const layers = payloads.map((payload, at) => ({ kind: kinds[at], payload }));
  const preview = kinds[0] === "preview" && payloads[0].length ? layers.shift()?.payload : undefined;
  const palette = layers.find((layer) => layer.kind === "palette")?.payload;
  const { length } = data;
  return {
    width,
    height,
    layout,
    orientation,
    layers,
    kind,
    length,
    body,
    isChecked,
    depth: 1,
    palette,
    promise,
    preview,
  };
}

export function payloadOf(node: Node, kind: Kind): Uint8Array | undefined {
  return node.layers.find((layer) => layer.kind === kind)?.payload;
}

/** Throw if a piece's body fails its checksum. */
export function checkPayloads(piece: Node): void {
  if (piece.isChecked && !endsWithChecksum(piece.body)) throw damaged("the layers fail their checksum");
}

function endsWithChecksum(data: Uint8Array): boolean {
  return crc32(data.subarray(0, -4)) === new FieldReader(data.subarray(-4)).bits(32);
}

export function invalidLayers(kinds: readonly Kind[]): Error {
  return damaged(`its layers do not go together (${kinds.slice(0, 20).join(" ")})`);
}

function readKinds(fields: FieldReader, most: number): Kind[] {
  const kinds: Kind[] = [];
  do {
    const number = fields.escaped(3);
    if (number >= KINDS.length) throw unknown(`a layer of kind ${number}`);
    if (kinds.push(KINDS[number]) > most) throw damaged(`more than ${most} layers`);
  } while (fields.bits(1));
  return kinds;
}
