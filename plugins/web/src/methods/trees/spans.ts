// While a tree is read, each region's pixels are held as spans, which are runs of pixels in one row (docs/format.md,
// section 5).

import type { Size } from "../../canvas.js";
import { clamp } from "../../numbers.js";
import { cos, sin } from "./angles.js";
import { crossingNear, isOnFirstSide, roundingOf, turningColumn } from "./curve.js";
import type { Moments } from "./region.js";
import type { Curve } from "./tree.js";

/** A span is three integers: its row, its first column and its last column. */
export const SPAN_FIELDS = 3;

/** Return `integers` if it has at least this length, and otherwise a longer copy. */
export function withRoom(integers: Int32Array, length: number): Int32Array {
  if (length <= integers.length) return integers;
  const longer = new Int32Array(2 * length);
  longer.set(integers);
  return longer;
}

/**
 * A span stack holds the regions that have yet to be read, with the next on top. A region is identified by the index at
 * which its spans start.
 */
export class SpanStack {
  spans: Int32Array;
  end: number;
  readonly middleX: number;
  readonly middleY: number;
  private firstEnd = 0;
  private secondEnd = 0;

  constructor(private readonly piece: Size) {
    this.middleX = piece.width >> 1;
    this.middleY = piece.height >> 1;
    this.end = SPAN_FIELDS * piece.height;
    this.spans = new Int32Array(8 * this.end);
    for (let y = 0; y < piece.height; y++) {
      this.spans[SPAN_FIELDS * y] = y;
      this.spans[SPAN_FIELDS * y + 2] = piece.width - 1;
    }
  }

  moments(start: number): Moments {
    const { spans, end, middleX, middleY } = this;
    let [count, x, y, xx, xy, yy] = [0, 0, 0, 0, 0, 0];
    for (let at = start; at < end; at += SPAN_FIELDS) {
      const row = spans[at] - middleY;
      const length = spans[at + 2] - spans[at + 1] + 1;
      const centre = (spans[at + 1] + spans[at + 2]) / 2 - middleX;
      const sum = length * centre;
      count += length;
      x += sum;
      y += length * row;
      xx += sum * centre + (length * (length * length - 1)) / 12;
      xy += sum * row;
      yy += length * row * row;
    }
    return { count, x, y, xx, xy, yy };
  }

  /** Return the least and the greatest value of cos·(2x + 1) + sin·(2y + 1) in the top region. */
  extent(start: number, angle: number): [number, number] {
    const { spans, end } = this;
    const across = cos(angle);
    const down = sin(angle);
    const [lowEnd, highEnd] = across < 0 ? [2, 1] : [1, 2];
    let least = Number.POSITIVE_INFINITY;
    let most = Number.NEGATIVE_INFINITY;
    for (let at = start; at < end; at += SPAN_FIELDS) {
      const ofRow = down * (spans[at] + 0.5);
      const low = ofRow + across * (spans[at + lowEnd] + 0.5);
      const high = ofRow + across * (spans[at + highEnd] + 0.5);
      if (low < least) least = low;
      if (high > most) most = high;
    }
    return [2 * least, 2 * most];
  }

  /** Replace the top region by its second side and then its first side, and return where the first side starts. */
  split(start: number, curve: Curve): number {
    const { end } = this;
    const mostOfASide = 2 * (end - start);
    const firstStart = end + mostOfASide;
    this.spans = withRoom(this.spans, firstStart + mostOfASide);
    this.secondEnd = end;
    this.firstEnd = firstStart;
    this.divideSpans(start, curve);
    const middle = start + this.secondEnd - end;
    this.spans.copyWithin(start, end, this.secondEnd).copyWithin(middle, firstStart, this.firstEnd);
    this.end = middle + this.firstEnd - firstStart;
    return middle;
  }

  /**
   * Divide the top region's spans between a curve's sides. A span changes sides at most once before the curve's turning
   * column, and once after it.
   */
  private divideSpans(start: number, curve: Curve): void {
    const { spans, end } = this;
    const rounding = roundingOf(curve, this.piece);
    const turn = clamp(turningColumn(curve), 0, this.piece.width) | 0;
    for (let at = start; at < end; at += SPAN_FIELDS) {
      const y = spans[at];
      const last = spans[at + 2];
      let from = spans[at + 1];
      let isFirst = isOnFirstSide(curve, rounding, from, y);
      for (let known = from; known < last; ) {
        const next = known < turn && turn < last ? turn : last;
        if (isOnFirstSide(curve, rounding, next, y) !== isFirst) {
          const change = columnOfChange(curve, rounding, y, known, next, isFirst);
          this.add(isFirst, y, from, change - 1);
          from = change;
          isFirst = !isFirst;
        }
        known = next;
      }
      this.add(isFirst, y, from, last);
    }
  }

  private add(isFirst: boolean, y: number, from: number, last: number): void {
    const at = isFirst ? this.firstEnd : this.secondEnd;
    if (isFirst) this.firstEnd += SPAN_FIELDS;
    else this.secondEnd += SPAN_FIELDS;
    this.spans[at] = y;
    this.spans[at + 1] = from;
    this.spans[at + 2] = last;
  }
}

/** Return the first column after `from` that is on the same side of the curve as column `last`. */
function columnOfChange(curve: Curve, rounding: number, y: number, from: number, last: number, wasFirst: boolean) {
  let x = clamp((crossingNear(curve, y, !wasFirst) + 1) | 0, from + 1, last);
  while (isOnFirstSide(curve, rounding, x, y) === wasFirst) x++;
  while (isOnFirstSide(curve, rounding, x - 1, y) !== wasFirst) x--;
  return x;
}
