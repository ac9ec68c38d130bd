// Domains are the connected areas that the chains' walls enclose (docs/format.md, section 8).

import type { Size } from "../../canvas.js";
import type { CheckCount } from "./chains.js";
import { type Region, SPAN_FIELDS } from "./region.js";
import { WALL_ABOVE, WALL_LEFT } from "./walls.js";

/** Return the domains. A component of fewer than `leastArea` pixels joins the domain on its left, if there is one. */
export function findDomains(walls: Uint8Array, size: Size, leastArea: number, checkCount: CheckCount): Region[] {
  const spans = cutIntoSpans(walls, size);
  const firsts = firstSpansOfComponents(spans, walls, size.width);
  const areas = new Int32Array(firsts.length);
  firsts.forEach((first, span) => {
    areas[first] += spans[SPAN_FIELDS * span + 2] - spans[SPAN_FIELDS * span + 1];
  });
  const domainOf = new Int32Array(firsts.length);
  let count = 0;
  firsts.forEach((first, span) => {
    if (first < span) domainOf[span] = domainOf[first];
    else if (areas[span] < leastArea && spans[SPAN_FIELDS * span + 1] > 0) domainOf[span] = domainOf[span - 1];
    else domainOf[span] = count++;
  });
  checkCount(count);
  return gather(spans, domainOf, count);
}

function cutIntoSpans(walls: Uint8Array, { height, width }: Size): Region {
  let count = height;
  for (let at = 0; at < walls.length; at++) if (walls[at] & WALL_LEFT) count++;
  const spans = new Int32Array(SPAN_FIELDS * count);
  let at = 0;
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; ) {
      spans[at++] = y;
      spans[at++] = x++;
      while (x < width && !(walls[y * width + x] & WALL_LEFT)) x++;
      spans[at++] = x;
    }
  }
  return spans;
}

/** Return, for each span, the index of the first span that it is connected to. */
function firstSpansOfComponents(spans: Region, walls: Uint8Array, width: number): Int32Array {
  const parents = new Int32Array(spans.length / SPAN_FIELDS).map((_, span) => span);
  const spansAbove = new Int32Array(width);
  for (let span = 0; span < parents.length; span++) {
    const row = spans[SPAN_FIELDS * span] * width;
    let joined = -1;
    for (let x = spans[SPAN_FIELDS * span + 1]; x < spans[SPAN_FIELDS * span + 2]; x++) {
      if (row > 0 && spansAbove[x] !== joined && !(walls[row + x] & WALL_ABOVE)) {
        joined = spansAbove[x];
        const one = rootOf(parents, joined);
        const other = rootOf(parents, span);
        parents[Math.max(one, other)] = Math.min(one, other);
      }
      spansAbove[x] = span;
    }
  }
  for (let span = 0; span < parents.length; span++) parents[span] = parents[parents[span]];
  return parents;
}

function rootOf(parents: Int32Array, span: number): number {
  let root = span;
  while (parents[root] !== root) {
    parents[root] = parents[parents[root]];
    root = parents[root];
  }
  return root;
}

function gather(spans: Region, domainOf: Int32Array, count: number): Region[] {
  const cursors = new Int32Array(count + 1);
  for (const domain of domainOf) cursors[domain + 1] += SPAN_FIELDS;
  for (let domain = 0; domain < count; domain++) cursors[domain + 1] += cursors[domain];
  const sorted = new Int32Array(spans.length);
  const domains = Array.from({ length: count }, (_, domain) => sorted.subarray(cursors[domain], cursors[domain + 1]));
  domainOf.forEach((domain, span) => {
    for (let field = 0; field < SPAN_FIELDS; field++) sorted[cursors[domain]++] = spans[SPAN_FIELDS * span + field];
  });
  return domains;
}
