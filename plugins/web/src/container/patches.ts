// A nest of patches builds its slices by laying pieces over each other (docs/format.md, section 2, "Slabs and
// patches").

import { checkSize } from "./anatomy.js";
import { isSameSize, overlapOf, wholeOf } from "./boxes.js";
import { isSameLayout } from "./layout-fields.js";
import { Mosaic, type Tile } from "./mosaic.js";
import { Nest } from "./nest.js";
import { INDEXES, type Node, payloadOf } from "./node.js";

export interface Patch extends Tile {
  /** A patch covers the nest if it has the nest's size and keeps no pixel, so that it hides all earlier patches. */
  readonly covers: boolean;
}

export class Patches {
  /** Each patch first appears in the slice with this index. */
  readonly slices: number[];
  private readonly nest: Nest;
  private readonly places: number[][];

  constructor(private readonly node: Node) {
    checkSize(node);
    this.nest = new Nest(node);
    this.places = this.nest.places(3) ?? [];
    this.slices = this.places.map(([slice]) => slice);
    const isInOrder = this.slices.every(
      (slice, at) => (at ? slice >= this.slices[at - 1] : !slice) && slice < node.depth,
    );
    if (`${this.nest.fields}` !== `${this.nest.count}` || !this.nest.count || !isInOrder || !this.at(0).covers) {
      throw this.nest.fault("does not make up its slices");
    }
  }

  at(number: number): Patch {
    const [, left, top] = this.places[number];
    const node = this.nest.part(number);
    const box = { left, top, width: node.width, height: node.height };
    const isInside = isSameSize(overlapOf(box, wholeOf(this.node)), box);
    if (INDEXES.includes(node.kind) || !isSameLayout(node.layout, this.node.layout) || !isInside) {
      throw this.nest.fault("holds what is no piece of its picture");
    }
    return { node, box, covers: isSameSize(box, this.node) && !payloadOf(node, "kept") };
  }
}

/** Return the pieces that hold a picture's samples, leaving out its overviews. */
export function piecesOf(picture: Node): Node[] {
  return new Mosaic(picture)
    .rowsIn(wholeOf(picture))
    .flat()
    .flatMap(({ node }) => {
      if (node.kind !== "patches") return [node];
      const patches = new Patches(node);
      return patches.slices.map((_, number) => patches.at(number).node);
    });
}

export function firstPieceOf(picture: Node): Node {
  const [[{ node }]] = new Mosaic(picture).rowsIn({ left: 0, top: 0, width: 1, height: 1 });
  return node.kind === "patches" ? new Patches(node).at(0).node : node;
}
