// The demonstration page shows what is inside a .gw file. A file's name is untrusted, so it is only ever set as text.

import "../src/gwformat.js";
import listing from "./gallery/listing.json";
import { cutsCheckbox, depthSlider, frameSlider, Inspector, lengthSlider, showCuts } from "./inspector.js";
import { byId, createElement } from "./tables.js";

/** This holds the file that was opened last. Work on any other is dropped as soon as it can be. */
let current: { name: string; inspector?: Inspector; isDrawing?: boolean; isStale?: boolean } | undefined;

/** Do some work on the current file, and show any error with that file's name. */
async function reporting(work: (file: NonNullable<typeof current>) => Promise<void>): Promise<void> {
  const file = current;
  try {
    if (file) await work(file);
  } catch (error) {
    if (file !== current) return;
    byId("error").textContent = `${file?.name}: ${(error as Error).message}`;
    byId("inspector").hidden = true;
  }
}

function open(name: string, read: () => Promise<ArrayBuffer>): void {
  current?.inspector?.close();
  current = { name };
  byId("error").textContent = "";
  Inspector.clear(name);
  void reporting(async (file) => {
    const inspector = await Inspector.of(new Uint8Array(await read()));
    if (file !== current) return inspector.close();
    file.inspector = inspector;
    await inspector.describe();
    if (file === current) redraw();
  });
}

/** Draw until the picture agrees with the sliders. Of the values that they pass during a draw, only the last is used. */
function redraw(): void {
  void reporting(async (file) => {
    file.isStale = true;
    if (file.isDrawing) return;
    for (file.isDrawing = true; file.isStale && file === current; ) {
      file.isStale = false;
      await file.inspector?.draw();
    }
    file.isDrawing = false;
  });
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
    byId("name").focus({ preventScroll: true });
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

for (const slider of [depthSlider, lengthSlider, frameSlider]) slider.addEventListener("input", redraw);
cutsCheckbox.addEventListener("input", showCuts);
byId("plain").addEventListener("click", () => openSample("photograph.gw"));
byId<HTMLInputElement>("chooser").addEventListener("change", function () {
  openFile(this.files?.[0]);
  // A browser reports no change if the same file is chosen twice running.
  this.value = "";
});
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  openFile(event.dataTransfer?.files[0]);
});
for (let first = 0; first < listing.length; first += 2) {
  byId("gallery").append(createElement("div", ...listing.slice(first, first + 2).map(figureOf)));
}
openSample(listing[0].file);
