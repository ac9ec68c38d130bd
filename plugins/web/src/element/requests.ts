// What the element asks of the decoder. This runs in a worker, or in the page where there can be none.

import { StoredFile } from "../container/file.js";
import { type Pixels, Projector } from "../display/projector.js";
import { metadataOf } from "../info.js";
import { turnedSize } from "../picture/orientation.js";

export type Request =
  | { verb: "open"; file: number; bytes: Uint8Array }
  | { verb: "draw"; file: number; frame: number; width: number; height: number }
  | { verb: "close"; file: number };

export interface Opened {
  width: number;
  height: number;
  /** 1, unless it is an animation. */
  frames: number;
  /** 0 for ever. */
  plays: number;
}

export interface Drawn extends Pixels {
  /** In milliseconds. */
  duration: number;
}

const USUAL_DURATION = 100; // which browsers also give a GIF's frame that has next to none
const LEAST_DURATION = 10;
const files = new Map<number, { bytes: Uint8Array; projector: Projector }>();

export async function answer(request: Request): Promise<Opened | Drawn | undefined> {
  if (request.verb === "open") {
    files.set(request.file, { bytes: request.bytes, projector: new Projector(request.bytes) });
    return opened(new StoredFile(request.bytes, undefined));
  }
  const held = files.get(request.file);
  if (request.verb === "close") files.delete(request.file);
  if (request.verb === "close" || !held) return undefined;
  const duration = await durationOf(new StoredFile(held.bytes, undefined), request.frame);
  const isLong = typeof duration === "number" && duration > LEAST_DURATION;
  return { ...(await held.projector.pixels(request, true)), duration: isLong ? duration : USUAL_DURATION };
}

async function opened(file: StoredFile): Promise<Opened> {
  const { loop, plays = loop ?? 1 } = await metadataOf(file);
  const isAnimation = file.top.kind === "frames" && (loop !== undefined || (await durationOf(file, 0)) !== undefined);
  const size = turnedSize(file.top, file.top.orientation);
  return { ...size, frames: isAnimation ? file.frames : 1, plays: typeof plays === "number" ? plays : 1 };
}

async function durationOf(file: StoredFile, frame: number): Promise<unknown> {
  const { duration } = await metadataOf(file, file.frame(frame));
  return Array.isArray(duration) ? duration[frame] : duration;
}
