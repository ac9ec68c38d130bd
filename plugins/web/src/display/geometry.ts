// A picture's geometry can be drawn afresh at another size, which keeps its edges sharp.

import { addTo, blankPlanes, type Size, type Viewport } from "../canvas.js";
import { anatomyOf, type GroupLayers } from "../container/anatomy.js";
import { type Box, wholeOf } from "../container/boxes.js";
import { Mosaic } from "../container/mosaic.js";
import type { Node } from "../container/node.js";
import { piecesOf } from "../container/patches.js";
import { newSamples, type Samples } from "../layout.js";
import type { Meter } from "../limits.js";
import { addDetail, drawingOf, type Holes } from "../picture/group.js";
import { Piece } from "../picture/piece.js";
import { fillWhere, paste } from "../picture/values.js";
import { resampled, viewportOver } from "./resample.js";

/** A window is a tile, with the box of the result that it fills and the viewport to draw for that box. */
interface Window {
  readonly node: Node;
  readonly box: Box;
  readonly viewport: Viewport;
}

/**
 * Return whether every tile has geometry to draw. Unless the geometry is wanted `alone`, no other layer may replace or
 * alter what it draws.
 */
export function canBeDrawn(picture: Node, alone: boolean): boolean {
  const tiles = new Mosaic(picture).rowsIn(wholeOf(picture)).flat();
  return tiles.every(({ node }) => {
    if (node.kind === "patches") return false;
    const { whole, groups } = anatomyOf(node);
    const isReplaced = whole.correction || whole.specials || whole.screen;
    const isChanged = groups.some((group) => group.edges || group.perceptual || group.restoration);
    return groups.length > 0 && (alone || !(isReplaced || isChanged));
  });
}

/** Return whether any tile's pixels come from cuts. */
export function hasTree(picture: Node): boolean {
  const isTree = ({ method, drawing }: GroupLayers) => drawing.length > 0 && (method === "gw" || method === "bsp");
  return piecesOf(picture).some((piece) => anatomyOf(piece).groups.some(isTree));
}

/**
 * Return a picture's samples, drawn at `size`. With a `depth`, draw only that many levels of cuts, and leave out the
 * layers of detail.
 */
export async function samplesAt(picture: Node, size: Size, meter: Meter, depth?: number): Promise<Samples> {
  const { dtype, channels } = picture.layout;
  const whole = { box: wholeOf(size), samples: newSamples(dtype, size.width * size.height * channels) };
  for (const { node, box, viewport } of windowsOf(picture, size)) {
    const piece = new Piece(node, meter);
    const samples = newSamples(dtype, box.width * box.height * channels);
    const fill = (holes: Holes | undefined, first = 0) => {
      const where = holes && Uint8Array.from(resampled(holes.where, node, viewport), (share) => Number(share > 0.5));
      if (holes && where) fillWhere(samples, where, holes.value, first);
    };
    for await (const { layers, channels, mapping, canvas, mask } of piece.groups()) {
      const drawing = await drawingOf(layers, canvas, depth);
      const planes = drawing.renderAt?.(viewport) ?? drawing.render().map((plane) => resampled(plane, node, viewport));
      if (depth === undefined && (layers.atoms?.length || layers.residual?.length)) {
        const details = blankPlanes(canvas, canvas.channels);
        await addDetail(layers, details, canvas);
        for (const [channel, detail] of details.entries()) addTo(planes[channel], resampled(detail, node, viewport));
      }
      mapping.paint(planes, samples);
      fill(mask, channels.first);
    }
    fill(await piece.holes());
    paste(whole, { box, samples });
  }
  return whole.samples;
}

/** Return the cuts of a picture's first group of channels, drawn at `size`, and the depth of its deepest tree. */
export async function cutsAt(picture: Node, size: Size, meter: Meter, depth?: number) {
  const whole = { box: wholeOf(size), samples: new Uint8Array(size.width * size.height) };
  let deepest = 0;
  for (const { node, box, viewport } of windowsOf(picture, size)) {
    const { value: group } =
      node.kind === "patches" ? { value: undefined } : await new Piece(node, meter).groups().next();
    const drawing = group && (await drawingOf(group.layers, group.canvas, depth));
    const samples = drawing?.cutsAt?.(viewport);
    if (samples) paste(whole, { box, samples });
    deepest = Math.max(deepest, drawing?.depth ?? 0);
  }
  return { data: whole.samples, depth: deepest };
}

/** Return a window for each tile that shows in the result. Neighbouring tiles meet in the middle of their overlap. */
function windowsOf(picture: Node, size: Size): Window[] {
  const mosaic = new Mosaic(picture);
  const { stepX, stepY } = viewportOver(picture, size);
  const stretch = (start: number, length: number, side: number, step: number) => {
    const stop = start + length;
    const ends = [start > 0 ? start + mosaic.overlap / 2 : 0, stop < side ? stop - mosaic.overlap / 2 : stop];
    const [first, last] = ends.map((end) => Math.round(end / step));
    return [first, last - first, first * step - start];
  };
  return mosaic
    .rowsIn(wholeOf(picture))
    .flat()
    .map(({ node, box }) => {
      const [left, width, x] = stretch(box.left, box.width, picture.width, stepX);
      const [top, height, y] = stretch(box.top, box.height, picture.height, stepY);
      return { node, box: { left, top, width, height }, viewport: { left: x, top: y, width, height, stepX, stepY } };
    })
    .filter(({ box }) => box.width > 0 && box.height > 0);
}
