// Metadata can say which way up a picture goes, and what its colours mean. Any value may have the wrong type.

import type { Metadata } from "../container/metadata.js";
import { bigEndian, type Chunk, storedZlib } from "./png.js";

export interface Appearance {
  /** The picture is still to be turned by this orientation, in the format's own numbering. */
  readonly turn: number;
  readonly chunks: Chunk[];
  /** A grey profile is valid only in a grey PNG. */
  readonly isGrey: boolean;
}

/** These are the format's orientations for those of EXIF, which count from 1. */
const TURNS = [0, 0, 1, 3, 2, 4, 5, 7, 6];
const ORIENTATION_TAG = 274;
/** PNG stores a gamma or a chromaticity as an integer, multiplied by this. */
const FIXED_POINT = 100_000;

/** Return how a picture is meant to look. `isGreyMode` says that its samples are grey, with or without alpha. */
export function appearanceOf(metadata: Metadata, isGreyMode: boolean): Appearance {
  const { icc_profile: profile, exif } = metadata;
  const chunks: Chunk[] = [];
  const space = profile instanceof Uint8Array ? String.fromCharCode(...profile.subarray(16, 20)) : "";
  const isGrey = isGreyMode && space === "GRAY";
  if (profile instanceof Uint8Array && (isGrey || space === "RGB ")) {
    // The profile's name is "p", and its method of compression is 0.
    chunks.push(["iCCP", [112, 0, 0, ...storedZlib(profile)]]);
  }
  const fixed = (number: number) => bigEndian(Math.round(FIXED_POINT * number));
  for (const [type, key, count, bytesOf] of [
    ["cICP", "cicp", 4, Number],
    ["sRGB", "srgb", 1, Number],
    ["gAMA", "gamma", 1, fixed],
    ["cHRM", "chromaticity", 8, fixed],
  ] as const) {
    const numbers = [metadata[key]].flat();
    if (numbers.length !== count || !numbers.every((each) => typeof each === "number")) continue;
    // A PNG holds RGB at full range, whatever matrix the samples were once coded with.
    chunks.push([type, type === "cICP" ? [numbers[0], numbers[1], 0, 1] : numbers.flatMap((each) => bytesOf(each))]);
  }
  return { turn: (exif instanceof Uint8Array && TURNS[orientationIn(exif)]) || 0, chunks, isGrey };
}

/** Return the orientation tag of an EXIF block, or 0 if it has none or is damaged. */
function orientationIn(exif: Uint8Array): number {
  const tiff = String.fromCharCode(...exif.subarray(0, 4)) === "Exif" ? exif.subarray(6) : exif;
  const [view, isLittle] = [new DataView(tiff.buffer, tiff.byteOffset, tiff.length), tiff[0] === 73];
  try {
    const first = view.getUint32(4, isLittle) + 2;
    for (let at = first; at < first + 12 * view.getUint16(first - 2, isLittle); at += 12) {
      if (view.getUint16(at, isLittle) === ORIENTATION_TAG) return view.getUint16(at + 8, isLittle);
    }
  } catch {
    // A browser ignores EXIF that is cut short, too.
  }
  return 0;
}
