import type { Size } from "../canvas.js";
import type { Cuts } from "../display/projector.js";
import { ask } from "./client.js";
import type { Drawn, Opened, View } from "./requests.js";

/** A picture is an image that the browser has decoded, so that it can be shown without a flash. */
export interface Picture {
  readonly image: HTMLImageElement;
  readonly isForAnySize: boolean;
  readonly duration: number;
}

/** A larger picture is drawn with about this many pixels and scaled up, which gives up sharpness for time and memory. */
const MAX_PIXELS = 1 << 23;
let filesSoFar = 0;

/** A showing is one file that is open in the decoder, with the pictures that have been drawn from it. */
export class Showing {
  private readonly urls: string[] = [];
  private isClosed = false;

  private constructor(
    private readonly file: number,
    readonly opened: Opened,
  ) {}

  static async open(bytes: Uint8Array, isStart = false): Promise<Showing> {
    const file = filesSoFar++;
    return new Showing(file, await ask({ verb: "open", file, bytes, isStart }));
  }

  /** Return the size to draw at, for so many device pixels per pixel of the picture. */
  sizeAt(scale: number): Size {
    const { width, height } = this.opened;
    const allowed = Math.min(scale, Math.sqrt(MAX_PIXELS / (width * height)));
    return { width: Math.max(Math.round(allowed * width), 1), height: Math.max(Math.round(allowed * height), 1) };
  }

  /** Draw a view, or return undefined if the file is closed or has nothing to show yet. */
  async draw(view: View): Promise<Picture | undefined> {
    const drawn = await ask<Drawn | undefined>({ verb: "draw", file: this.file, view });
    if (!drawn || this.isClosed) return undefined;
    const url = URL.createObjectURL(drawn.png);
    // The picture before this one is kept, since it stays on the screen until this one replaces it.
    for (const old of this.urls.splice(0, this.urls.push(url) - 2)) URL.revokeObjectURL(old);
    const image = await loadedImage(url);
    if (this.isClosed) return undefined;
    if (!image) throw new Error("the browser refused the decoded picture: a security policy must allow blob: images");
    return { ...drawn, image };
  }

  cuts(view: View): Promise<Cuts | undefined> {
    return ask({ verb: "cuts", file: this.file, view });
  }

  /** Free the decoder's copy of the file. The latest pictures stay valid. */
  finish(): void {
    void ask({ verb: "close", file: this.file });
  }

  close(): void {
    this.isClosed = true;
    this.finish();
    for (const url of this.urls.splice(0)) URL.revokeObjectURL(url);
  }
}

/** Load a URL as an ordinary image, or return undefined if the browser cannot. */
export function loadedImage(src: string): Promise<HTMLImageElement | undefined> {
  return new Promise((resolve) => {
    const image = Object.assign(new Image(), { onload: () => resolve(image), onerror: () => resolve(undefined), src });
  });
}
