// Taps are the neighbours from which a `predicted` layer takes a sample's features and errors (docs/format.md,
// section 14).

import type { Neighbour, Sheet } from "../sheet.js";
import { around, earlier, LANES } from "./neighbours.js";

/** The format fixes this value. */
const MAX_OWN_TAPS = 20;

type TapList = [sheetsBack: number, neighbours: Neighbour[]];

/**
 * Taps are stored as offsets from a sample's place. A feature is a value minus its partner. Lanes past the last tap
 * have both offsets 0, so their feature is 0.
 */
export interface Taps {
  readonly values: Int32Array;
  readonly partners: Int32Array;
  readonly errors: Int32Array;
}

/** Return the taps for `plane`, one of `planes` that are read together, in buffers that hold `slices` slices. */
export function findTaps(sheet: Sheet, plane: number, planes: number, slices: number): Taps {
  const guides = Math.min(plane, 2);
  const others = otherTaps(guides, planes, slices).map(
    ([back, neighbours]): TapList => [back, neighbours.filter(([up, right]) => up !== 0 || right !== -1)],
  );
  const lists: TapList[] = [[0, earlier(Math.min(LANES - countTaps(others), MAX_OWN_TAPS)).slice(1)], ...others];
  const partners = lists.map(([back, neighbours]): TapList => [back, neighbours.map(partnerOf)]);
  const otherErrors = guideTaps(guides);
  if (slices > 1) otherErrors.push([planes, around(9)]);
  return {
    values: offsetsOf(sheet, lists),
    partners: offsetsOf(sheet, partners),
    errors: offsetsOf(sheet, [[0, earlier(LANES - countTaps(otherErrors))], ...otherErrors]),
  };
}

function otherTaps(guides: number, planes: number, slices: number): TapList[] {
  if (slices === 1) {
    const counts = [[], [11], [9, 7]][guides];
    return counts.map((count, index) => [index + 1, hereAndEarlier(count)]);
  }
  if (guides > 0) return [...guideTaps(guides), [planes, around(9)], [planes + 1, around(3)]];
  return [
    [planes, around(13)],
    [2 * planes, around(slices > 2 ? 5 : 0)],
  ];
}

function guideTaps(guides: number): TapList[] {
  return Array.from({ length: guides }, (_, index) => [index + 1, hereAndEarlier(5)]);
}

function hereAndEarlier(count: number): Neighbour[] {
  return [[0, 0], ...earlier(count - 1)];
}

function partnerOf([up, right]: Neighbour): Neighbour {
  if ((up === 0 && right === 0) || (up === 1 && right === -1)) return [0, -1];
  if (up === 1 && right === 0) return [1, -1];
  return Math.abs(right) >= Math.abs(up) ? [up, right - Math.sign(right)] : [up - Math.sign(up), right];
}

function countTaps(lists: TapList[]): number {
  return lists.reduce((count, [, neighbours]) => count + neighbours.length, 0);
}

function offsetsOf(sheet: Sheet, lists: TapList[]): Int32Array {
  const offsets = new Int32Array(LANES);
  offsets.set(lists.flatMap(([back, neighbours]) => sheet.offsets(neighbours, back)));
  return offsets;
}
