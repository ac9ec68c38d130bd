// A large picture is stored as a grid of tiles (docs/format.md, section 2, "Nests").

import type { Box } from "./boxes.js";
import { Nest } from "./nest.js";
import type { Node } from "./node.js";

export interface Tile {
  readonly node: Node;
  /** The tile covers this box of the picture, overlaps included. */
  readonly box: Box;
}

/** The format fixes this value. */
const MAX_OVERVIEWS = 28;

/** A mosaic finds a picture's tiles and overviews. It treats a picture that is not tiled as a single tile. */
export class Mosaic {
  readonly pitchDown: number;
  readonly pitchAcross: number;
  readonly overlap: number = 0;
  readonly overviews: number = 0;
  private readonly nest: Nest | undefined;

  constructor(readonly picture: Node) {
    [this.pitchDown, this.pitchAcross] = [picture.height, picture.width];
    if (picture.kind !== "tiles") return;
    const nest = new Nest(picture);
    this.nest = nest;
    [this.pitchDown, this.pitchAcross, this.overlap, this.overviews] = nest.fields;
    if (nest.fields.length !== 4 || Math.min(this.pitchDown, this.pitchAcross) <= this.overlap) {
      throw nest.fault("has no sound size for them");
    }
    if (this.count + this.overviews !== nest.count || this.overviews > (picture.depth > 1 ? 0 : MAX_OVERVIEWS)) {
      throw nest.fault("has not as many as its size calls for");
    }
  }

  get across(): number {
    return Math.ceil(this.picture.width / this.pitchAcross);
  }

  get count(): number {
    return Math.ceil(this.picture.height / this.pitchDown) * this.across;
  }

  /** Return the tiles that reach into a box, row by row. */
  rowsIn(box: Box): Tile[][] {
    const columns = this.stretches(box.left, box.width, this.pitchAcross, this.picture.width);
    return this.stretches(box.top, box.height, this.pitchDown, this.picture.height).map(([row, top, height]) =>
      columns.map(([column, left, width]) => this.tile(row * this.across + column, { left, top, width, height })),
    );
  }

  overview(number: number): Node {
    const { nest, picture } = this;
    if (!nest || number >= this.overviews) throw new RangeError(`there is no overview ${number}`);
    const [width, height] = [picture.width, picture.height].map((side) => Math.ceil(side / shrinkage(number)));
    const overview = nest.partOfSize(this.count + number, { width, height });
    if (new Mosaic(overview).overviews) throw nest.fault("has an overview with overviews");
    return overview;
  }

  private tile(number: number, box: Box): Tile {
    if (!this.nest) return { node: this.picture, box };
    const node = { ...this.nest.partOfSize(number, box), depth: this.picture.depth };
    if (node.kind === "tiles") throw this.nest.fault("has a tile with tiles");
    return { node, box };
  }

  /** Return [index, start, length] for each tile along one axis that reaches into the given range. */
  private stretches(start: number, length: number, pitch: number, side: number): number[][] {
    const found = [];
    for (let at = Math.floor(start / pitch); at * pitch < Math.min(start + length + this.overlap, side); at++) {
      const first = Math.max(at * pitch - this.overlap, 0);
      found.push([at, first, Math.min((at + 1) * pitch, side) - first]);
    }
    return found;
  }
}

/** Return how many times smaller than the picture the overview with this index is. */
export function shrinkage(overview: number): number {
  return 8 * 2 ** overview;
}
