// An `edges` layer moves single pixels to the other side of a jump in value (docs/format.md, section 12).

import type { Canvas } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { priors } from "../generated/edges.js";
import { bits, f32, hash } from "../numbers.js";

/** The layer costs this much work per pixel, on top of its flags. */
const WORK_PER_PIXEL = 12;
const NEIGHBOURS_UP = [0, 1, 1, 1, 0, 2, 1, 1, 2, 2, 0, 3];
const NEIGHBOURS_RIGHT = [-1, 0, -1, 1, -2, 0, -2, 2, -1, 1, -3, 0];
const MARGIN = 3;

/** Return a copy of `plane` with an `edges` layer applied. Pixels that are set in `missing` become 0. */
export function moveEdges(
  payload: Uint8Array,
  plane: Float32Array,
  missing: Uint8Array | null,
  canvas: Canvas,
): Float32Array {
  const { height, width, meter } = canvas;
  meter.spend(WORK_PER_PIXEL * height * width);
  const stride = width + MARGIN;
  const corner = MARGIN * stride + MARGIN;
  // A missing pixel is stored as NaN, so that every comparison with it is false.
  const drawn = new Float32Array(2 * corner + height * stride).fill(Number.NaN);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++)
      if (!missing?.[y * width + x]) drawn[corner + y * stride + x] = plane[y * width + x];
  }
  const coder = new RangeDecoder(payload, freshModels(priors), meter);
  const moved = new EdgeMover(coder, drawn, stride).moveAll();
  coder.finish();
  const result = new Float32Array(height * width);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) result[y * width + x] = moved[corner + y * stride + x] || 0;
  }
  return result;
}

class EdgeMover {
  private readonly jump: number;
  private readonly moved: Float32Array;
  private readonly offsets: Int32Array;

  constructor(
    private readonly coder: RangeDecoder,
    private readonly drawn: Float32Array,
    private readonly stride: number,
  ) {
    this.jump = coder.step();
    this.moved = drawn.slice();
    this.offsets = Int32Array.from(NEIGHBOURS_UP, (up, bit) => NEIGHBOURS_RIGHT[bit] - up * stride);
  }

  moveAll(): Float32Array {
    const near = this.nearJumps();
    for (let at = 0; at < near.length; at++) if (near[at] && !Number.isNaN(this.drawn[at])) this.move(at);
    return this.moved;
  }

  private nearJumps(): Uint8Array {
    const { drawn, stride, jump } = this;
    const near = new Uint8Array(drawn.length);
    for (let at = 0; at < drawn.length - stride - 1; at++) {
      if (distance(drawn[at], drawn[at + stride + 1]) > jump || distance(drawn[at + stride], drawn[at + 1]) > jump) {
        for (let row = at - stride; row <= at + 2 * stride; row += stride) {
          near[row - 1] = near[row] = near[row + 1] = near[row + 2] = 1;
        }
      }
    }
    return near;
  }

  private move(at: number): void {
    const own = this.drawn[at];
    const outer = this.extremes(at, 2);
    const inner = this.extremes(at, 1);
    const slack = f32(f32(outer.high - outer.low) * 0.125);
    const low = f32(inner.low - outer.low) < slack ? inner.low : outer.low;
    const high = f32(outer.high - inner.high) < slack ? inner.high : outer.high;
    const rises = f32(high - own) > f32(own - low);
    const further = rises ? high : low;
    const nearer = rises ? low : high;
    const least = Math.max(this.jump, slack) * 0.5;
    if (distance(nearer, own) > least) {
      if (!this.offer(at, further, 1)) this.offer(at, nearer, 2);
    } else if (distance(further, own) > least) {
      this.offer(at, further, 0);
    }
  }

  private extremes(at: number, radius: number): { low: number; high: number } {
    const { drawn, stride } = this;
    let low = drawn[at];
    let high = low;
    for (let row = at - radius * stride; row <= at + radius * stride; row += stride) {
      for (let place = row - radius; place <= row + radius; place++) {
        if (drawn[place] < low) low = drawn[place];
        if (drawn[place] > high) high = drawn[place];
      }
    }
    return { low, high };
  }

  /**
   * Read whether a pixel takes `value`, and set it if so. `choice` is 0 for a sole choice, or 1 or 2 for one of two.
   */
  private offer(at: number, value: number, choice: number): boolean {
    const { drawn, moved } = this;
    const middle = f32(f32(drawn[at] + value) * 0.5);
    const side = value > middle ? 1 : -1;
    const now = this.beyond(moved, at, 1, middle, side);
    const before = this.beyond(drawn, at, 1, middle, side);
    const ahead = this.beyond(drawn, at, -1, middle, side);
    const size = Math.min(bits(Math.trunc(Math.min(f32(distance(value, drawn[at]) / this.jump), 64) * 2)), 5);
    const isTaken = this.coder.flag([
      16 * (now % 64) + (ahead % 16),
      1024 + hash(now, 11),
      3072 + hash(1024 * (now % 64) + 16 * (before % 64) + (ahead % 16), 11),
      5120 + hash(((now % 16) << 20) + 1024 * (before % 1024) + (ahead % 1024), 11),
      7168 + 4 * (6 * choice + size) + (now % 4),
    ]);
    if (isTaken) moved[at] = value;
    return isTaken === 1;
  }

  /**
   * Return a mask of the neighbours that lie on the given `side` of `middle`. A `facing` of −1 uses the opposite
   * neighbours.
   */
  private beyond(plane: Float32Array, at: number, facing: number, middle: number, side: number): number {
    const offsets = this.offsets;
    let pattern = 0;
    for (let bit = 0; bit < offsets.length; bit++) {
      if (side * plane[at + facing * offsets[bit]] > side * middle) pattern |= 1 << bit;
    }
    return pattern;
  }
}

function distance(one: number, other: number): number {
  return Math.abs(f32(one - other));
}
