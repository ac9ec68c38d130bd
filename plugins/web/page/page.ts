// The demonstration page shows what is inside a .gw file. A file's name and metadata are untrusted, so they are only
// ever inserted as text.

import { cuts, type Info, info, toImageData } from "../src/gwformat.js";
import listing from "./gallery/listing.json";

/** The picture is shown at most this tall, in CSS pixels. */
const MAX_HEIGHT = 640;
/** A metadata value is shortened to this many characters, so that a long one does not swamp the table. */
const MAX_CHARACTERS = 200;
/** Cuts are drawn in these RGBA colours, from the shallowest in the tree to the deepest. */
const CUT_COLOURS = [
  [255, 230, 26, 255],
  [0, 230, 230, 180],
  [51, 128, 255, 110],
];

const byId = <Kind extends HTMLElement>(id: string) => document.getElementById(id) as Kind;
const [depthSlider, frameSlider, cutsCheckbox, chooser] = ["depth", "frame", "shows-cuts", "chooser"].map(
  byId<HTMLInputElement>,
);
let shown: Uint8Array | undefined;
let pendingTask: (() => Promise<void>) | undefined;
let isBusy = false;

function createElement<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, ...children: (Node | string)[]) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/** Run a task once the running one has ended, and show any error. If several are waiting, only the latest runs. */
async function runLatest(task: () => Promise<void>): Promise<void> {
  pendingTask = task;
  if (isBusy) return;
  isBusy = true;
  while (pendingTask) {
    const next = pendingTask;
    pendingTask = undefined;
    byId("error").textContent = "";
    await next().catch((error: Error) => {
      byId("error").textContent = error.message;
      byId("inspector").hidden = true;
    });
  }
  isBusy = false;
}

function open(name: string, read: () => Promise<ArrayBuffer>): void {
  void runLatest(async () => {
    shown = new Uint8Array(await read());
    const whole = await info(shown);
    const frames = whole.frames > 1 ? `, ${whole.frames} frames` : "";
    byId("name").textContent = name;
    byId("summary").textContent =
      `${whole.fileSize.toLocaleString("en")} bytes: ${whole.width} × ${whole.height}, ${whole.mode}, ${whole.dtype}${frames}`;
    listParts(whole);
    Object.assign(frameSlider, { max: whole.frames - 1, value: 0 });
    Object.assign(depthSlider, { max: 0, value: 0 });
    byId("frame-row").hidden = whole.frames === 1;
    byId("inspector").hidden = false;
    await draw();
  });
}

/** Draw the open file's picture, cuts and metadata, at the frame and depth that the sliders select. */
async function draw(): Promise<void> {
  if (!shown) return;
  const frame = frameSlider.valueAsNumber;
  const own = await info(shown, { frame });
  const [picture, lines] = ["picture", "cuts"].map(byId<HTMLCanvasElement>);
  const room = Math.min(picture.parentElement?.clientWidth ?? own.width, (MAX_HEIGHT * own.width) / own.height);
  const depth = depthSlider.value === depthSlider.max ? undefined : depthSlider.valueAsNumber;
  const options = { frame, depth, width: Math.max(Math.round(room * devicePixelRatio), 1) };
  const [pixels, found] = [await toImageData(shown, options), await cuts(shown, options)];
  paint(picture, pixels, room);
  paint(lines, colouredCuts(found.data, pixels, found.depth), room);
  lines.hidden = !cutsCheckbox.checked;
  Object.assign(depthSlider, { max: found.depth, value: depth ?? found.depth, disabled: !found.depth });
  byId("depth-text").textContent = found.depth ? `${depth ?? "all"}` : "no tree";
  byId("frame-text").textContent = `${frame}`;
  const rows = Object.entries(own.metadata).map(([key, value]) =>
    createElement("tr", createElement("th", key), createElement("td", textOf(value))),
  );
  byId("metadata").replaceChildren(...rows);
}

function paint(canvas: HTMLCanvasElement, pixels: ImageData, width: number): void {
  Object.assign(canvas, { width: pixels.width, height: pixels.height });
  canvas.style.width = `${width}px`;
  canvas.getContext("2d")?.putImageData(pixels, 0, 0);
}

/** Return an overlay that colours each cut by its depth in the tree. `depths` is the `data` that `cuts` returns. */
function colouredCuts(depths: Uint8Array, { width, height }: ImageData, deepest: number): ImageData {
  const image = new ImageData(width, height);
  for (const [pixel, depth] of depths.entries()) {
    if (depth)
      image.data.set(CUT_COLOURS[Math.min(Math.floor((4 * (depth - 1)) / Math.max(deepest, 4)), 2)], 4 * pixel);
  }
  return image;
}

/** Fill the table of bytes per layer, with the largest first. */
function listParts({ parts, fileSize }: Info): void {
  const rows = Object.entries(parts)
    .sort(([, one], [, other]) => other - one)
    .map(([name, size]) => {
      const bar = Object.assign(createElement("progress"), { max: fileSize, value: size });
      return createElement(
        "tr",
        createElement("th", name),
        createElement("td", bar),
        createElement("td", size.toLocaleString("en")),
      );
    });
  byId("parts").replaceChildren(...rows);
}

/** Return a metadata value as short text. A byte string is shown as its length. */
function textOf(value: unknown): string {
  const plain = (_: string, item: unknown) =>
    item instanceof Uint8Array ? `${item.length} bytes` : typeof item === "bigint" ? `${item}` : item;
  const item = plain("", value);
  const text = typeof item === "string" ? item : JSON.stringify(item, plain);
  return text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}…` : text;
}

function openSample(file: string): void {
  open(file, async () => (await fetch(`gallery/${file}`)).arrayBuffer());
}

function figureOf({ file, bytes, psnr }: (typeof listing)[number]): HTMLElement {
  const isOurs = file.endsWith(".gw");
  const picture = document.createElement(isOurs ? "gw-image" : "img");
  picture.setAttribute("src", `gallery/${file}`);
  picture.setAttribute("alt", file);
  const caption = createElement(
    "figcaption",
    `${isOurs ? ".gw" : "AVIF"}: ${bytes.toLocaleString("en")} bytes, ${psnr.toFixed(1)} dB`,
  );
  const onclick = () => {
    openSample(file);
    scrollTo(0, 0);
  };
  return createElement(
    "figure",
    isOurs ? Object.assign(createElement("button", picture), { onclick }) : picture,
    caption,
  );
}

function openFile(file: File | undefined): void {
  if (file) open(file.name, () => file.arrayBuffer());
}

for (const control of [depthSlider, frameSlider, cutsCheckbox])
  control.addEventListener("input", () => runLatest(draw));
chooser.addEventListener("change", () => openFile(chooser.files?.[0]));
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  openFile(event.dataTransfer?.files[0]);
});
for (let first = 0; first < listing.length; first += 2) {
  byId("gallery").append(createElement("div", ...listing.slice(first, first + 2).map(figureOf)));
}
openSample(listing[0].file);
