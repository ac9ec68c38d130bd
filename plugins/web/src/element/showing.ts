import type { Size } from "../canvas.js";
import { ask } from "./client.js";
import type { Drawn, Opened } from "./requests.js";

/**
 * A larger element is drawn with about this many pixels and scaled up, which gives up sharpness for time and memory.
 */
const MAX_PIXELS = 1 << 23;
let filesSoFar = 0;

/** A showing draws one file on a canvas of its own, from when the file is opened until it is closed. */
export class Showing {
  readonly canvas = document.createElement("canvas");
  private readonly file = filesSoFar++;
  private size: Size = { width: 1, height: 1 };
  private frame = 0;
  /** The frame on the canvas is recorded here if drawing it at another size would not change it. */
  private settled: number | undefined;
  private isClosed = false;

  open(bytes: Uint8Array): Promise<Opened> {
    return ask({ verb: "open", file: this.file, bytes });
  }

  close(): void {
    this.isClosed = true;
    void ask({ verb: "close", file: this.file });
  }

  /** Draw the current frame at `size`, in device pixels. Return its duration, or 0 if nothing was drawn. */
  async draw(size = this.size): Promise<number> {
    this.size = size;
    const { file, frame } = this;
    if (frame === this.settled) return 0;
    const scale = Math.min(Math.sqrt(MAX_PIXELS / (size.width * size.height)), 1);
    const [width, height] = [size.width, size.height].map((side) => Math.max(Math.round(scale * side), 1));
    const drawn = await ask<Drawn | undefined>({ verb: "draw", file, frame, width, height });
    if (!drawn) return 0;
    this.settled = drawn.isForAnySize ? frame : undefined;
    [this.canvas.width, this.canvas.height] = [drawn.width, drawn.height];
    this.canvas.getContext("2d")?.putImageData(new ImageData(drawn.data, drawn.width, drawn.height), 0, 0);
    return drawn.duration;
  }

  /** Play an animation whose first frame is already on the canvas, and lasts `firstDuration` milliseconds. */
  async play({ frames, plays }: Opened, firstDuration: number): Promise<void> {
    let due = performance.now() + firstDuration;
    for (let shown = 1; frames > 1 && shown !== plays * frames && !this.isClosed; shown++) {
      await new Promise((wake) => setTimeout(wake, due - performance.now()));
      // Waiting for an animation frame pauses playback while the page is hidden.
      await new Promise(requestAnimationFrame);
      this.frame = shown % frames;
      due = Math.max(due + (await this.draw()), performance.now());
    }
  }
}
