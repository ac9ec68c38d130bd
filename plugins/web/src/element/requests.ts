// Requests to the decoder are answered here, in the worker or, if there is none, on the main thread.

import type { Size } from "../canvas.js";
import { StoredFile } from "../container/file.js";
import { type Node, readFile } from "../container/node.js";
import { metadataOf } from "../container/notes.js";
import type { Appearance } from "../display/appearance.js";
import { pngOf } from "../display/png.js";
import { type Cuts, Projector } from "../display/projector.js";
import { oriented, orientedRgba, orientedSize } from "../picture/orientation.js";

/** A view is one frame at one size as it is shown, and perhaps with only so many levels of cuts. */
export interface View extends Size {
  frame: number;
  depth?: number;
}

export type Request =
  | { verb: "open"; file: number; bytes: Uint8Array; isStart: boolean }
  | { verb: "draw" | "cuts"; file: number; view: View }
  | { verb: "close"; file: number };

export interface Opened extends Size {
  /** The count of frames is 1 unless the file is an animation. */
  frames: number;
  /** The animation plays this many times. 0 means for ever. */
  plays: number;
  /** The start of a file may show only its header, its preview, or also some wavelets. */
  stage: "header" | "preview" | "wavelets" | "whole";
}

export interface Drawn {
  png: Blob;
  /** If this is true, asking for another size would give the same picture. */
  isForAnySize: boolean;
  /** The frame is shown for this many milliseconds. */
  duration: number;
}

/** A frame with no usable duration lasts this many milliseconds, as browsers do for such a frame in a GIF. */
const DEFAULT_DURATION = 100;
/** A duration must exceed this many milliseconds to be used. */
const MIN_DURATION = 10;
const files = new Map<number, { projector: Projector } & Appearance>();

export async function answer(request: Request): Promise<Opened | Drawn | Cuts | undefined> {
  if (request.verb === "open") return open(request.file, request.bytes, request.isStart);
  if (request.verb === "close") return void files.delete(request.file);
  const file = files.get(request.file);
  if (!file) return undefined;
  const { projector, turn } = file;
  const view = { ...request.view, ...orientedSize(request.view, turn) };
  if (request.verb === "cuts") {
    const cuts = await projector.cuts(view);
    return { ...cuts, ...orientedSize(cuts, turn), data: oriented(cuts.data, cuts, turn) };
  }
  const { metadata, data, isForAnySize, ...stored } = await projector.pixels(view, true);
  const size = orientedSize(stored, turn);
  const upright = orientedRgba(data, stored, turn);
  const duration = Array.isArray(metadata.duration) ? metadata.duration[view.frame] : metadata.duration;
  return {
    png: pngOf(upright, size, file.chunks, file.isGrey),
    isForAnySize,
    duration: typeof duration === "number" && duration > MIN_DURATION ? duration : DEFAULT_DURATION,
  };
}

/** Open a whole file or, with `isStart`, as much of one as has arrived. */
async function open(number: number, bytes: Uint8Array, isStart: boolean): Promise<Opened> {
  const top = readFile(bytes, isStart);
  let [stage, standIn]: [Opened["stage"], Node | undefined] = ["whole", undefined];
  if (isStart) {
    const { previewPiece, salvagedPiece } = await import("../display/stand-ins.js");
    const salvaged = salvagedPiece(top);
    standIn = salvaged ?? previewPiece(top);
    stage = salvaged ? "wavelets" : standIn ? "preview" : "header";
  }
  // With only a header, the outermost node still gives the size and the metadata, if it is not read as a nest.
  const file = new StoredFile(bytes, undefined, stage === "header" ? { ...top, kind: "raw" } : standIn);
  const metadata = await metadataOf(file, file.frame(0));
  const appearance = Object.keys(metadata).length
    ? (await import("../display/appearance.js")).appearanceOf(metadata, ["L", "LA"].includes(top.layout.mode))
    : { turn: 0, chunks: [], isGrey: false };
  if (stage !== "header") files.set(number, { projector: new Projector(bytes, undefined, standIn), ...appearance });
  const { duration, loop, plays = loop } = metadata;
  return {
    ...orientedSize(top, top.orientation ^ appearance.turn),
    frames: top.kind === "frames" && (loop ?? duration) !== undefined ? file.frames : 1,
    plays: typeof plays === "number" ? plays : 1,
    stage,
  };
}
