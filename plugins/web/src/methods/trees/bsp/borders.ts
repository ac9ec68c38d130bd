// The `bsp` method predicts a leaf's paint from the borders that it shares with earlier leaves (docs/format.md,
// section 7).

import type { Size } from "../../../canvas.js";
import { SPAN_FIELDS, withRoom } from "../spans.js";
import type { Tree } from "../tree.js";

/** A leaf keeps only this many borders. The format fixes this value. */
const MAX_BORDERS = 16;

export interface Border {
  /** The earlier of the two leaves has this index. */
  readonly other: number;
  /** The length counts the pairs of adjacent pixels that lie across the border. */
  length: number;
  /** `sumX` and `sumY` add up the coordinates of both pixels of each pair. */
  sumX: number;
  sumY: number;
}

/** Each node has a list of its borders with earlier leaves. */
export type Borders = readonly (readonly Border[])[];

/** A run is a span followed by the index of its leaf, with its fields at these offsets. */
const [ROW, FIRST, LAST, LEAF, RUN_FIELDS] = [0, 1, 2, 3, 4];

/** `LeafRuns` gathers the spans of the leaves, so that borders can be found without visiting every pixel. */
export class LeafRuns {
  private runs: Int32Array = new Int32Array(0);
  private end = 0;

  add(leaf: number, spans: Int32Array, start: number, end: number): void {
    const runs = withRoom(this.runs, this.end + (RUN_FIELDS * (end - start)) / SPAN_FIELDS);
    for (let at = start; at < end; at += SPAN_FIELDS, this.end += RUN_FIELDS) {
      for (let field = 0; field < SPAN_FIELDS; field++) runs[this.end + field] = spans[at + field];
      runs[this.end + LEAF] = leaf;
    }
    this.runs = runs;
  }

  borders(tree: Tree, piece: Size): Borders {
    const { runs } = this;
    const borders = tree.map((): Border[] => []);
    const order = this.readingOrder(piece);
    // `above` tracks the run in the previous row that lies over the current column.
    let above = 0;
    for (let place = 0; place < order.length; place++) {
      const run = order[place];
      const y = runs[run + ROW];
      const leaf = runs[run + LEAF];
      let x = runs[run + FIRST];
      if (x > 0) addPairs(borders, leaf, runs[order[place - 1] + LEAF], 1, 2 * x - 1, 2 * y);
      while (y > 0 && x <= runs[run + LAST]) {
        const upper = order[above];
        const last = Math.min(runs[run + LAST], runs[upper + LAST]);
        const length = last - x + 1;
        addPairs(borders, leaf, runs[upper + LEAF], length, (x + last) * length, (2 * y - 1) * length);
        if (last === runs[upper + LAST]) above++;
        x = last + 1;
      }
    }
    return borders;
  }

  private readingOrder({ height, width }: Size): Int32Array {
    const order = new Int32Array(this.end / RUN_FIELDS);
    for (let place = 0; place < order.length; place++) order[place] = RUN_FIELDS * place;
    return this.sorted(this.sorted(order, FIRST, width), ROW, height);
  }

  /** Return `order` after a stable counting sort on one field, whose values must be under `bound`. */
  private sorted(order: Int32Array, field: number, bound: number): Int32Array {
    const { runs } = this;
    const starts = new Int32Array(bound + 1);
    for (let at = field; at < this.end; at += RUN_FIELDS) starts[runs[at] + 1]++;
    for (let key = 1; key < bound; key++) starts[key] += starts[key - 1];
    const sorted = new Int32Array(order.length);
    for (let place = 0; place < order.length; place++) sorted[starts[runs[order[place] + field]]++] = order[place];
    return sorted;
  }
}

function addPairs(borders: Border[][], one: number, another: number, length: number, sumX: number, sumY: number) {
  if (one === another) return;
  const ofLater = borders[Math.max(one, another)];
  const other = Math.min(one, another);
  for (let rank = ofLater.length - 1; rank >= 0; rank--) {
    const border = ofLater[rank];
    if (border.other !== other) continue;
    border.length += length;
    border.sumX += sumX;
    border.sumY += sumY;
    return;
  }
  if (ofLater.length < MAX_BORDERS) ofLater.push({ other, length, sumX, sumY });
}
