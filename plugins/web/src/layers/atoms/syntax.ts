// Atoms are coded cell by cell, each in the context of a neighbouring atom (docs/format.md, section 15).

import type { Canvas } from "../../canvas.js";
import type { RangeDecoder } from "../../coding/range-decoder.js";
import { damaged } from "../../errors.js";
import { HALF_TURN, RIGHT_ANGLE } from "../../methods/trees/angles.js";
import { bits, clamp } from "../../numbers.js";

// The format fixes these values. A layer may have `FREE_ATOMS` atoms, and `ATOMS_PER_BYTE` more per byte.
const CELL = 32;
const FREE_ATOMS = 16;
const ATOMS_PER_BYTE = 2;
const MAX_LEVEL = 2 ** 20;

export interface Atom {
  /** `across` and `along` are the ranks of the radii across the waves and along them. Each rank doubles a radius. */
  readonly across: number;
  readonly along: number;
  readonly waves: number;
  readonly angle: number;
  readonly bend: number;
  /** The phase is in eighths of a wave. */
  readonly phase: number;
  readonly x: number;
  readonly y: number;
  /** The atom has one quantised amplitude per plane. */
  readonly levels: readonly number[];
}

interface Cell {
  count: number;
  last?: Atom;
}

/** Yield a layer's atoms one at a time. There may be two per byte, so holding them all would take much memory. */
export function* readAtoms(decoder: RangeDecoder, payloadSize: number, { height, width, channels }: Canvas) {
  let room = FREE_ATOMS + ATOMS_PER_BYTE * payloadSize;
  let above: Cell[] = [];
  for (let top = 0; top < height; top += CELL) {
    const row: Cell[] = [];
    for (let column = 0; column * CELL < width; column++) {
      const cell: Cell = { count: 0 };
      const beside = 2 * (countIn(row, column - 1) + countIn(above, column));
      const crowd = Math.min(bits(beside + countIn(above, column - 1) + countIn(above, column + 1)), 5);
      for (; decoder.flag([Math.min(cell.count, 5), 6 + 2 * crowd + Math.min(cell.count, 1)]); cell.count++) {
        if (room-- === 0) throw damaged("a layer has too many atoms");
        const neighbour = cell.last ?? row.at(-1)?.last ?? above.at(column)?.last;
        cell.last = readAtom(decoder, neighbour, column * CELL, top, channels);
        yield cell.last;
      }
      row.push(cell);
    }
    above = row;
  }
}

function countIn(row: Cell[], column: number): number {
  return row[column]?.count ?? 0;
}

function familyOf(waves: number): number {
  return Math.min((waves + 1) >> 1, 2);
}

function readAtom(decoder: RangeDecoder, neighbour: Atom | undefined, left: number, top: number, channels: number) {
  const likeAcross = neighbour ? 6 * familyOf(neighbour.waves) + neighbour.across + 1 : 0;
  const across = decoder.unary(4, 6, [18, 24 + 6 * likeAcross]);
  const along = decoder.unary(5, 6, [132 + 6 * across, 168 + 6 * (neighbour?.along ?? 0)]);
  const waves = readWaves(decoder, neighbour, across, along);
  const family = familyOf(waves);
  const isRound = waves === 0 && across === along;
  const angleBits = isRound ? 0 : Math.max(bits(((4 * waves + 3) << along) >> across) - 1, 2);
  const angle = readAngle(decoder, neighbour, family, angleBits);
  const bendSize = decoder.unary(isRound ? 0 : 3, 3, [704 + 3 * (6 * family + Math.max(along - across, 0))]);
  const bend = bendSize && decoder.uniform(2) ? -bendSize : bendSize;
  const phase = waves > 0 ? decoder.symbol(3, [758 + 8 * family]) : 4 * decoder.flag([759]);
  const liesFlat = Math.abs(angle + 0.5 - RIGHT_ANGLE) < RIGHT_ANGLE / 2;
  const x = left + readPlace(decoder, liesFlat ? along : across);
  const y = top + readPlace(decoder, liesFlat ? across : along);
  const levels = readLevels(decoder, channels, family, across + along);
  return { across, along, waves, angle, bend, phase, x, y, levels };
}

function readWaves(decoder: RangeDecoder, neighbour: Atom | undefined, across: number, along: number): number {
  const expected = neighbour ? 1 + Math.min(bits((neighbour.waves << across) >> neighbour.across), 6) : 0;
  const waves = decoder.magnitude([204 + 16 * (3 * across + clamp(along - across, -1, 1) + 1), 492 + 16 * expected]);
  return Math.min(waves, 3 << across);
}

function readAngle(decoder: RangeDecoder, neighbour: Atom | undefined, family: number, angleBits: number): number {
  const likeness = neighbour?.waves ? (family === 2 && neighbour.waves > 2 ? 2 : 1) : 0;
  const aim = (neighbour?.angle ?? 0) + (HALF_TURN >> (angleBits + 1));
  let angle = 0;
  for (let bit = 0; bit < angleBits; bit++) {
    const gap = RIGHT_ANGLE >> bit;
    const isNear = likeness > 0 && -gap <= aim - angle && aim - angle < 3 * gap;
    const isSet = decoder.flag([
      620 + (bit < 5 ? (1 << bit) + angle / (2 * gap) : 0),
      652 + (bit > 0 && angle % RIGHT_ANGLE === 0 ? 2 : 0) + (bit === angleBits - 1 ? 1 : 0),
      656 + (isNear ? 24 * (likeness - 1) + 3 * Math.min(bit, 7) + (aim >= angle + gap ? 2 : 1) : 0),
    ]);
    if (isSet) angle += gap;
  }
  return angle;
}

/** Read one coordinate of an atom's centre within its cell. A higher rank uses a coarser lattice. */
function readPlace(decoder: RangeDecoder, rank: number): number {
  return (decoder.uniform(CELL >> rank) << rank) + ((1 << rank) - 1) / 2;
}

function readLevels(decoder: RangeDecoder, channels: number, family: number, ranks: number): number[] {
  const levels: number[] = [];
  for (let channel = 0; channel < channels; channel++) {
    const before = channel > 0 ? levels[channel - 1] : 0;
    const contexts = [
      782 + 16 * (3 * channel + family),
      926 + 16 * ((channel > 0 ? 12 : 0) + ranks),
      1310 + 16 * (5 * channel + Math.min(bits(Math.abs(before)), 4)),
    ];
    const size = Math.min(decoder.magnitude(contexts), MAX_LEVEL);
    const isNegative = channel > 0 && size > 0 && decoder.flag([channel === 1 ? 1551 : 1554 + Math.sign(before)]);
    levels.push(isNegative ? -size : size);
  }
  return levels;
}
