// Each leaf takes a neighbour's paint, a recently used paint, or a new one (docs/format.md, section 7).

import type { RangeDecoder } from "../../../coding/range-decoder.js";
import { bits } from "../../../numbers.js";
import type { Tree, TreeNode } from "../tree.js";
import type { Border, Borders } from "./borders.js";

/** The list of recent paints has this length. The format fixes this value. */
const MAX_RECENT = 64;

export interface Choices {
  /** Each leaf's paint is stored at the leaf's node index. */
  readonly paintOf: Int32Array;
  /** Each paint was taken by this many leaves. */
  readonly uses: number[];
}

/** An offer is a neighbouring leaf's paint, with the total length of the borders that offer it. */
interface Offer {
  readonly paint: number;
  length: number;
  /** The last leaf that offers the paint has this index. */
  other: number;
}

export function readChoices(decoder: RangeDecoder, tree: Tree, borders: Borders): Choices {
  const paintOf = new Int32Array(tree.length);
  const uses: number[] = [];
  const recent: number[] = [];
  for (const leaf of tree) {
    if (leaf.cut) continue;
    const offers = offersOf(borders[leaf.index], paintOf);
    const paint =
      readJoin(decoder, tree, leaf, offers, uses) ?? readReuse(decoder, leaf, offers, recent, uses) ?? uses.push(0) - 1;
    paintOf[leaf.index] = paint;
    uses[paint]++;
    moveToFront(recent, paint);
  }
  return { paintOf, uses };
}

export function areaClass(area: number): number {
  return Math.min(bits(area) >> 1, 7);
}

/** Return the paints that a leaf's neighbours offer, with the longest border first. */
function offersOf(borders: readonly Border[], paintOf: Int32Array): Offer[] {
  const offers: Offer[] = [];
  for (const { other, length } of borders) {
    const paint = paintOf[other];
    let rank = offers.findIndex((offer) => offer.paint === paint);
    if (rank < 0) rank = offers.push({ paint, length: 0, other }) - 1;
    const offer = offers[rank];
    offer.length += length;
    offer.other = Math.max(offer.other, other);
    for (; rank > 0 && offers[rank - 1].length < offer.length; rank--) offers[rank] = offers[rank - 1];
    offers[rank] = offer;
  }
  return offers;
}

/** Read which offered paint a leaf takes, and return it, or undefined if it takes none. */
function readJoin(decoder: RangeDecoder, tree: Tree, leaf: TreeNode, offers: Offer[], uses: number[]) {
  const { area } = leaf.shape;
  return offers.find(({ paint, length, other }, rank) => {
    let fork = leaf;
    while (fork.parent && fork.index > other) fork = fork.parent;
    const kin = 4 * Math.min(leaf.depth - fork.depth - 1, 3) + Math.min(tree[other].depth - fork.depth - 1, 3);
    return decoder.flag([
      971,
      972 + 4 * Math.min(rank, 3) + Math.min(offers.length - rank - 1, 3),
      988 + kin,
      1004 + Math.min(bits(Math.floor((8 * length * length) / area)), 9) + (kin % 4 > 0 && kin > 4 ? 10 : 0),
      1024 + 8 * useClass(uses[paint]) + areaClass(area),
      1088 + (fork.cut ? 8 * fork.cut.width + fork.cut.precision : 0),
    ]);
  })?.paint;
}

/** Read which recent paint a leaf takes, of those not offered, and return it, or undefined if it takes none. */
function readReuse(decoder: RangeDecoder, leaf: TreeNode, offers: Offer[], recent: number[], uses: number[]) {
  let count = recent.length;
  for (const { paint } of offers) if (recent.includes(paint)) count--;
  const choice = 1161 + 4 * Math.min(offers.length, 3) + Math.min(bits(count) >> 1, 3);
  if (count === 0 || !decoder.flag([1152, 1153 + areaClass(leaf.shape.area), choice])) return undefined;
  const rest = recent.filter((paint) => offers.every((offer) => offer.paint !== paint));
  return rest.find(
    (paint, rank) =>
      rank === count - 1 ||
      decoder.flag([1177 + bits(rank), 1185 + useClass(uses[paint]), 1193 + bits(count - rank - 1)]),
  );
}

function useClass(uses: number): number {
  return Math.min(bits(uses) - 1, 7);
}

function moveToFront(recent: number[], paint: number): void {
  let rank = recent.indexOf(paint);
  if (rank < 0) rank = Math.min(recent.length, MAX_RECENT - 1);
  for (; rank > 0; rank--) recent[rank] = recent[rank - 1];
  recent[0] = paint;
}
