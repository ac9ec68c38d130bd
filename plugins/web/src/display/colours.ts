// Samples of any layout are converted here to 8-bit RGBA for the screen.

import { type Palette, paletteOf } from "../container/anatomy.js";
import type { Node } from "../container/node.js";
import { hasAlpha, isFloat, type Layout, type Samples } from "../layout.js";
import { clamp, hash } from "../numbers.js";
import { nodataOf } from "../picture/piece.js";
import { numberReader } from "../picture/values.js";

type Rgba = Uint8ClampedArray<ArrayBuffer>;
/** A level function returns the brightness, from 0 to 255, of the sample at an index. */
type Level = (at: number) => number;
type Colour = [red: number, green: number, blue: number];

/** Integers that span less than this may be a few classes, all of which should differ on the screen. */
const MIN_SPAN = 16;
const FROM_OTHER_MODES: Partial<Record<Layout["mode"], (...levels: number[]) => Colour>> = {
  CMYK: (c, m, y, k) => [c, m, y].map((ink) => ((255 - ink) * (255 - k)) / 255) as Colour,
  YCbCr: (y, b, r) => [y + 1.402 * (r - 128), y - 0.344136 * (b - 128) - 0.714136 * (r - 128), y + 1.772 * (b - 128)],
  HSV: (h, s, v) =>
    [5, 3, 1].map((turn) => v * (1 - (s / 255) * clamp(2 - Math.abs(((turn + h / 42.5) % 6) - 2), 0, 1))) as Colour,
};

/**
 * Return samples as RGBA. `piece` gives the layout, the palette and `nodata`. `transparency` is the metadata value of
 * that name, with Pillow's meaning.
 */
export function rgbaOf(samples: Samples, piece: Node, transparency: unknown): Rgba {
  const { layout } = piece;
  const rgba = new Uint8ClampedArray((4 * samples.length) / layout.channels).fill(255);
  const nodata = nodataOf(piece);
  const palette = paletteOf(piece);
  if (palette) paintIndices(samples as Uint8Array, layout.channels, palette, transparency, rgba);
  else if (layout.labels && layout.channels === 1) paintLabels(samples, rgba);
  else paintLevels(levelsOf(samples, layout, nodata), layout, rgba);
  const key =
    typeof transparency === "number" ? [transparency] : Array.isArray(transparency) ? transparency : undefined;
  for (const value of [nodata, key]) if (value?.length === layout.channels) clearWhere(samples, value, rgba);
  return rgba;
}

/**
 * Return the function that scales samples to levels. uint8, bool, and uint16 with colour or alpha use their type's full
 * range. Anything else is stretched from its least to its greatest finite value.
 */
function levelsOf(samples: Samples, { dtype, mode, channels }: Layout, nodata: Samples | undefined): Level {
  if (dtype === "uint8") return (at) => samples[at] as number;
  const read = numberReader(dtype);
  let [low, high] = [0, dtype === "bool" ? 1 : 65535];
  if (dtype !== "bool" && (dtype !== "uint16" || mode === "L" || mode === "channels")) {
    [low, high] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
    let second = high;
    for (let at = 0; at < samples.length; at++) {
      const value = read(samples, at);
      if (!Number.isFinite(value) || (nodata && value === read(nodata, at % channels))) continue;
      low = Math.min(low, value);
      if (value > high) [second, high] = [high, value];
      else if (value < high) second = Math.max(second, value);
    }
    // A greatest value that is far above all the others marks holes, and would leave the rest nearly black.
    if (high / 2 - second / 2 > second / 2 - low / 2 && second - low >= (isFloat(dtype) ? Number.MIN_VALUE : MIN_SPAN))
      high = second;
  }
  // The values are halved, and divided before they are multiplied, so that the largest floats do not overflow.
  return (at) => 255 * ((read(samples, at) / 2 - low / 2) / (high / 2 - low / 2 || 1));
}

/** Write levels to `rgba`. If the channels are not colours that can be converted, the first is shown as grey. */
function paintLevels(level: Level, layout: Layout, rgba: Rgba): void {
  const { channels, mode } = layout;
  const convert = FROM_OTHER_MODES[mode];
  const isRgb = mode === "RGB" || mode === "RGBA";
  const alpha = hasAlpha(layout) ? channels - 1 : 0;
  for (let to = 0, at = 0; to < rgba.length; to += 4, at += channels) {
    const first = level(at);
    rgba[to] = first;
    rgba[to + 1] = isRgb ? level(at + 1) : first;
    rgba[to + 2] = isRgb ? level(at + 2) : first;
    if (alpha) rgba[to + 3] = level(at + alpha);
    if (Number.isNaN(first)) rgba[to + 3] = 0;
    if (convert) rgba.set(convert(first, level(at + 1), level(at + 2), level(at + channels - 1)), to);
  }
}

function paintIndices(samples: Uint8Array, stride: number, palette: Palette, transparency: unknown, rgba: Rgba): void {
  const { channels, colours } = palette;
  const alphas = transparency instanceof Uint8Array ? transparency : [];
  for (let to = 0, at = 0; to < rgba.length; to += 4, at += stride) {
    const index = samples[at];
    for (let channel = 0; channel < channels; channel++) rgba[to + channel] = colours[channels * index + channel] ?? 0;
    rgba[to + 3] = Math.min(rgba[to + 3], alphas[index] ?? 255, stride > 1 ? samples[at + 1] : 255);
  }
}

/** Give each label a colour from a hash of its value. Label 0 is black. */
function paintLabels(samples: Samples, rgba: Rgba): void {
  for (let pixel = 0; pixel < samples.length; pixel++) {
    const label = Number(samples[pixel]);
    const colour = label ? hash(label, 24) | 0x404040 : 0;
    for (let channel = 0; channel < 3; channel++) rgba[4 * pixel + channel] = (colour >> (8 * channel)) & 255;
  }
}

/** Make every pixel that equals `value` transparent. */
function clearWhere(samples: Samples, value: ArrayLike<unknown>, rgba: Rgba): void {
  for (let pixel = 0; pixel < rgba.length / 4; pixel++) {
    let channel = 0;
    while (channel < value.length && samples[pixel * value.length + channel] === value[channel]) channel++;
    if (channel === value.length) rgba[4 * pixel + 3] = 0;
  }
}
