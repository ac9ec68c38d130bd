// The inspector shows the open file at the frame, depth and length that its sliders select. All decoding is in the worker.

import type { Cuts } from "../src/display/projector.js";
import { type Picture, Showing } from "../src/element/showing.js";
import { info } from "../src/gwformat.js";
import { byId, listMetadata, listParts } from "./tables.js";

/** The picture is shown at most this tall, in CSS pixels. */
const MAX_HEIGHT = 640;
/** Cuts are drawn in these RGBA colours, from the shallowest in the tree to the deepest. They show on white and black. */
const CUT_COLOURS = [
  [255, 26, 102, 255],
  [179, 64, 255, 215],
  [0, 140, 255, 150],
];

export const [depthSlider, lengthSlider, frameSlider, cutsCheckbox] = ["depth", "length", "frame", "shows-cuts"].map(
  byId<HTMLInputElement>,
);
const [picture, lines] = [byId<HTMLImageElement>("picture"), byId<HTMLCanvasElement>("cuts")];

export class Inspector {
  /** The whole picture of one frame is kept, so that no slider makes it decode again. It has a showing to itself. */
  private whole: { frame: number; picture: Picture | undefined } | undefined;
  private start: Showing | undefined;
  private isClosed = false;

  private constructor(
    private readonly bytes: Uint8Array,
    private readonly forWhole: Showing,
    private readonly forTree: Showing,
  ) {}

  static async of(bytes: Uint8Array): Promise<Inspector> {
    return new Inspector(bytes, await Showing.open(bytes), await Showing.open(bytes));
  }

  /** Empty the inspector, so that nothing of one file stands under the name of the next. */
  static clear(name: string): void {
    picture.removeAttribute("src");
    lines.hidden = true;
    for (const id of ["summary", "parts", "metadata", "depth-text", "length-text"]) byId(id).replaceChildren();
    for (const control of [depthSlider, lengthSlider, cutsCheckbox]) control.disabled = true;
    byId("name").textContent = name;
    byId("status").textContent = "Decoding…";
    byId("frame-row").hidden = true;
    byId("inspector").hidden = false;
  }

  async describe(): Promise<void> {
    const whole = await info(this.bytes);
    if (this.isClosed) return;
    const frames = whole.frames > 1 ? `, ${whole.frames} frames` : "";
    byId("summary").textContent =
      `${whole.fileSize.toLocaleString("en")} bytes: ${whole.width} × ${whole.height}, ${whole.mode}, ${whole.dtype}${frames}`;
    listParts(whole);
    Object.assign(frameSlider, { max: whole.frames - 1, value: 0 });
    Object.assign(depthSlider, { max: 0, value: 0 });
    Object.assign(lengthSlider, { max: whole.fileSize, value: whole.fileSize, disabled: false });
    byId("frame-row").hidden = whole.frames === 1;
  }

  async draw(): Promise<void> {
    const [frame, length] = [frameSlider.valueAsNumber, lengthSlider.valueAsNumber];
    const depth = depthSlider.value === depthSlider.max ? undefined : depthSlider.valueAsNumber;
    const { width, height } = this.forWhole.opened;
    const room = Math.min(picture.parentElement?.clientWidth ?? width, (MAX_HEIGHT * width) / height);
    const view = { ...this.forWhole.sizeAt((room * devicePixelRatio) / width), frame, depth };
    const isStart = length < this.bytes.length;
    if (!isStart && depth === undefined && this.whole?.frame !== frame) {
      byId("status").textContent = "Decoding…";
      this.whole = { frame, picture: await this.forWhole.draw(view) };
    }
    const earlier = this.start;
    // A start that ends inside the header cannot be opened, and shows nothing.
    this.start = isStart ? await Showing.open(this.bytes.slice(0, length), true).catch(() => undefined) : undefined;
    const isPreview = this.start?.opened.stage === "preview";
    const [source, own] = isStart
      ? [this.start, { ...view, frame: 0, depth: isPreview ? depth : undefined }]
      : [this.forTree, view];
    const unlessStart = (error: unknown) => (isStart ? undefined : Promise.reject(error));
    const drawn = isStart || depth !== undefined ? await source?.draw(own).catch(unlessStart) : this.whole?.picture;
    const [cuts, about] = [await source?.cuts(own).catch(unlessStart), await info(this.bytes, { frame })];
    earlier?.close();
    if (this.isClosed) return this.start?.close();

    if (drawn) picture.src = drawn.image.src;
    else picture.removeAttribute("src");
    for (const { style } of [picture, lines]) Object.assign(style, { width: `${room}px`, aspectRatio: width / height });
    paintCuts(cuts);
    if (!isStart) setDeepest(cuts?.depth ?? 0);
    byId("depth-text").textContent = depthSlider.disabled ? "no tree" : `${depth ?? "all"}`;
    byId("length-text").textContent = isStart ? length.toLocaleString("en") : "all";
    byId("frame-text").textContent = `${frame}`;
    byId("status").textContent = drawn ? "" : "Nothing can be drawn from so few of this file's bytes.";
    listMetadata(about);
  }

  close(): void {
    this.isClosed = true;
    for (const showing of [this.forWhole, this.forTree, this.start]) showing?.close();
  }
}

/** Give the Depth slider a tree's range. Its value is the user's, who may have moved it on during the draw. */
function setDeepest(deepest: number): void {
  const isAtEnd = depthSlider.value === depthSlider.max;
  if (depthSlider.max !== `${deepest}`) Object.assign(depthSlider, { max: deepest }, isAtEnd && { value: deepest });
  depthSlider.disabled = !deepest;
}

/** Colour each cut by its depth in the tree. */
function paintCuts(cuts: Cuts | undefined): void {
  cutsCheckbox.disabled = !cuts?.depth;
  showCuts();
  if (!cuts?.depth) return;
  const { width, height, data, depth: deepest } = cuts;
  const image = new ImageData(width, height);
  for (let pixel = 0; pixel < data.length; pixel++) {
    if (!data[pixel]) continue;
    image.data.set(CUT_COLOURS[Math.min(Math.floor((4 * (data[pixel] - 1)) / Math.max(deepest, 4)), 2)], 4 * pixel);
  }
  Object.assign(lines, { width, height }).getContext("2d")?.putImageData(image, 0, 0);
}

export function showCuts(): void {
  lines.hidden = cutsCheckbox.disabled || !cutsCheckbox.checked;
}
