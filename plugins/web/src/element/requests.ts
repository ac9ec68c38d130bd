// The element's requests to the decoder are answered here, in the worker or, if there is none, on the main thread.

import { StoredFile } from "../container/file.js";
import { type Pixels, Projector } from "../display/projector.js";
import { metadataOf } from "../info.js";
import { orientedSize } from "../picture/orientation.js";

export type Request =
  | { verb: "open"; file: number; bytes: Uint8Array }
  | { verb: "draw"; file: number; frame: number; width: number; height: number }
  | { verb: "close"; file: number };

export interface Opened {
  width: number;
  height: number;
  /** The count of frames is 1 unless the file is an animation. */
  frames: number;
  /** The animation plays this many times. 0 means for ever. */
  plays: number;
}

export interface Drawn extends Pixels {
  /** The frame is shown for this many milliseconds. */
  duration: number;
}

/** A frame with no usable duration lasts this many milliseconds, as browsers do for such a frame in a GIF. */
const DEFAULT_DURATION = 100;
/** A duration must exceed this many milliseconds to be used. */
const MIN_DURATION = 10;
const projectors = new Map<number, Projector>();

export async function answer(request: Request): Promise<Opened | Drawn | undefined> {
  if (request.verb === "open") {
    projectors.set(request.file, new Projector(request.bytes));
    return opened(new StoredFile(request.bytes, undefined));
  }
  if (request.verb === "close") return void projectors.delete(request.file);
  const projector = projectors.get(request.file);
  if (!projector) return undefined;
  const { metadata, ...pixels } = await projector.pixels(request, true);
  const duration = Array.isArray(metadata.duration) ? metadata.duration[request.frame] : metadata.duration;
  const isLong = typeof duration === "number" && duration > MIN_DURATION;
  return { ...pixels, duration: isLong ? duration : DEFAULT_DURATION };
}

async function opened(file: StoredFile): Promise<Opened> {
  const { duration, loop, plays = loop } = await metadataOf(file, file.frame(0));
  const isAnimation = file.top.kind === "frames" && (loop ?? duration) !== undefined;
  const size = orientedSize(file.top, file.top.orientation);
  return { ...size, frames: isAnimation ? file.frames : 1, plays: typeof plays === "number" ? plays : 1 };
}
