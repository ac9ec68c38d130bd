// A file's name and metadata come from strangers, and reach the page only as text.

import { cuts, type Info, info, toImageData } from "../src/gwformat.js";
import listing from "./gallery/listing.json";

const MOST_HEIGHT = 640; // in CSS pixels
const MOST_LETTERS = 200; // of an item of metadata
const CUT_COLOURS = [
  [255, 230, 26, 255],
  [0, 230, 230, 180],
  [51, 128, 255, 110],
]; // from the first cuts to the last

const part = <Kind extends HTMLElement>(id: string) => document.getElementById(id) as Kind;
const [depthSlider, frameSlider, cutsTick, chooser] = ["depth", "frame", "shows-cuts", "chooser"].map(
  part<HTMLInputElement>,
);
let shown: Uint8Array | undefined;
let wanted: (() => Promise<void>) | undefined;
let isBusy = false;

function made<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, ...children: (Node | string)[]) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/** Of the tasks that come while one is under way, only the last is done. */
async function soon(task: () => Promise<void>): Promise<void> {
  wanted = task;
  if (isBusy) return;
  isBusy = true;
  while (wanted) {
    const next = wanted;
    wanted = undefined;
    part("error").textContent = "";
    await next().catch((error: Error) => {
      part("error").textContent = error.message;
      part("inspector").hidden = true;
    });
  }
  isBusy = false;
}

function open(name: string, read: () => Promise<ArrayBuffer>): void {
  void soon(async () => {
    shown = new Uint8Array(await read());
    const whole = await info(shown);
    const frames = whole.frames > 1 ? `, ${whole.frames} frames` : "";
    part("name").textContent = name;
    part("summary").textContent =
      `${whole.fileSize.toLocaleString("en")} bytes: ${whole.width} × ${whole.height}, ${whole.mode}, ${whole.dtype}${frames}`;
    listParts(whole);
    Object.assign(frameSlider, { max: whole.frames - 1, value: 0 });
    Object.assign(depthSlider, { max: 0, value: 0 });
    part("frame-row").hidden = whole.frames === 1;
    part("inspector").hidden = false;
    await draw();
  });
}

async function draw(): Promise<void> {
  if (!shown) return;
  const frame = frameSlider.valueAsNumber;
  const own = await info(shown, { frame });
  const [picture, lines] = ["picture", "cuts"].map(part<HTMLCanvasElement>);
  const room = Math.min(picture.parentElement?.clientWidth ?? own.width, (MOST_HEIGHT * own.width) / own.height);
  const depth = depthSlider.value === depthSlider.max ? undefined : depthSlider.valueAsNumber;
  const options = { frame, depth, width: Math.max(Math.round(room * devicePixelRatio), 1) };
  const [pixels, found] = [await toImageData(shown, options), await cuts(shown, options)];
  paint(picture, pixels, room);
  paint(lines, colouredCuts(found.data, pixels, found.depth), room);
  lines.hidden = !cutsTick.checked;
  Object.assign(depthSlider, { max: found.depth, value: depth ?? found.depth, disabled: !found.depth });
  part("depth-text").textContent = found.depth ? `${depth ?? "all"}` : "no tree";
  part("frame-text").textContent = `${frame}`;
  const rows = Object.entries(own.metadata).map(([key, value]) =>
    made("tr", made("th", key), made("td", textOf(value))),
  );
  part("metadata").replaceChildren(...rows);
}

function paint(canvas: HTMLCanvasElement, pixels: ImageData, width: number): void {
  Object.assign(canvas, { width: pixels.width, height: pixels.height });
  canvas.style.width = `${width}px`;
  canvas.getContext("2d")?.putImageData(pixels, 0, 0);
}

function colouredCuts(depths: Uint8Array, { width, height }: ImageData, deepest: number): ImageData {
  const image = new ImageData(width, height);
  for (const [pixel, depth] of depths.entries()) {
    if (depth)
      image.data.set(CUT_COLOURS[Math.min(Math.floor((4 * (depth - 1)) / Math.max(deepest, 4)), 2)], 4 * pixel);
  }
  return image;
}

function listParts({ parts, fileSize }: Info): void {
  const rows = Object.entries(parts)
    .sort(([, one], [, other]) => other - one)
    .map(([name, size]) => {
      const bar = Object.assign(made("progress"), { max: fileSize, value: size });
      return made("tr", made("th", name), made("td", bar), made("td", size.toLocaleString("en")));
    });
  part("parts").replaceChildren(...rows);
}

function textOf(value: unknown): string {
  const plain = (_: string, item: unknown) =>
    item instanceof Uint8Array ? `${item.length} bytes` : typeof item === "bigint" ? `${item}` : item;
  const item = plain("", value);
  const text = typeof item === "string" ? item : JSON.stringify(item, plain);
  return text.length > MOST_LETTERS ? `${text.slice(0, MOST_LETTERS)}…` : text;
}

function openSample(file: string): void {
  open(file, async () => (await fetch(`gallery/${file}`)).arrayBuffer());
}

function figureOf({ file, bytes, psnr }: (typeof listing)[number]): HTMLElement {
  const isOurs = file.endsWith(".gw");
  const picture = document.createElement(isOurs ? "gw-image" : "img");
  picture.setAttribute("src", `gallery/${file}`);
  picture.setAttribute("alt", file);
  const caption = made(
    "figcaption",
    `${isOurs ? ".gw" : "AVIF"}: ${bytes.toLocaleString("en")} bytes, ${psnr.toFixed(1)} dB`,
  );
  const onclick = () => {
    openSample(file);
    scrollTo(0, 0);
  };
  return made("figure", isOurs ? Object.assign(made("button", picture), { onclick }) : picture, caption);
}

function openFile(file: File | undefined): void {
  if (file) open(file.name, () => file.arrayBuffer());
}

for (const control of [depthSlider, frameSlider, cutsTick]) control.addEventListener("input", () => soon(draw));
chooser.addEventListener("change", () => openFile(chooser.files?.[0]));
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  openFile(event.dataTransfer?.files[0]);
});
for (let first = 0; first < listing.length; first += 2) {
  part("gallery").append(made("div", ...listing.slice(first, first + 2).map(figureOf)));
}
openSample(listing[0].file);
