// A nest is a node that holds other nodes: frames, tiles or patches (docs/format.md, section 2, "Nests").

import type { Size } from "../canvas.js";
import { damaged } from "../errors.js";
import { isSameSize } from "./boxes.js";
import { FieldReader } from "./fields.js";
import { isSameLayout } from "./layout-fields.js";
import { invalidLayers, type Node, payloadOf, readNode } from "./node.js";

const NEST = /^(metadata )?(palette )?((places )?(frames|volume)|tiles|places patches)$/;
/** The format fixes this value. */
const MAX_FIELDS = 29;

export class Nest {
  readonly fields: number[];
  /** The nest holds this many nodes. */
  readonly count: number;
  private readonly starts = [0];

  constructor(readonly node: Node) {
    const kinds = node.layers.map((layer) => layer.kind);
    if (!NEST.test(kinds.join(" "))) throw invalidLayers(kinds);
    const index = new FieldReader(node.layers[kinds.length - 1].payload);
    const fieldCount = index.varint();
    if (fieldCount < 1 || fieldCount > MAX_FIELDS) throw this.fault("has no sound index");
    this.fields = Array.from({ length: fieldCount }, () => index.varint());
    const width = index.varint();
    if (width < 1 || width > 7 || index.left % width) throw this.fault("has no sound index");
    this.count = index.left / width;
    for (let number = 0; number < this.count; number++) {
      this.starts.push(this.starts[number] + index.bytes(width).reduceRight((sum, byte) => 256 * sum + byte, 0));
    }
    if (this.starts[this.count] !== node.body.length) throw this.fault("is not as long as its index says");
  }

  part(number: number): Node {
    const part = readNode(this.node.body.subarray(this.starts[number], this.starts[number + 1]));
    if (part.orientation || part.promise || part.preview || payloadOf(part, "frames") || payloadOf(part, "volume")) {
      throw this.fault("holds what is no plain picture");
    }
    return { ...part, palette: part.palette ?? this.node.palette };
  }

  /** Return one of the nest's nodes, and throw unless it has this size and the nest's layout. */
  partOfSize(number: number, size: Size): Node {
    const part = this.part(number);
    if (isSameSize(part, size) && isSameLayout(part.layout, this.node.layout)) return part;
    throw this.fault("holds a node of the wrong size or type");
  }

  /** Return `each` numbers per node from the `places` layer, or undefined if the nest has no such layer. */
  places(each: number): number[][] | undefined {
    const payload = payloadOf(this.node, "places");
    if (!payload) return undefined;
    const reader = new FieldReader(payload);
    const places = Array.from({ length: this.count }, () => Array.from({ length: each }, () => reader.varint()));
    if (reader.left) throw this.fault("has more places than nodes");
    return places;
  }

  fault(what: string): Error {
    return damaged(`its nest of ${this.node.kind} ${what}`);
  }
}
