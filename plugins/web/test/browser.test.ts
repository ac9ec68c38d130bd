// The built package and its element, in each browser.

import type { Page } from "puppeteer-core";
import { expect, test } from "vitest";
import { decode, info, toImageData } from "../src/gwformat.js";
import { caseFile } from "./cases.js";
import { CONFORMANCE } from "./conformance.js";
import { base64, coloursAt, inEachBrowser, largestDifference, PATIENT } from "./driving.js";

const MOST_BYTES_FOR_A_PREVIEW = 46_000;
const POINTS = Array.from({ length: 400 }, (_, at) => [10 * (at % 20) + 3, 10 * Math.floor(at / 20) + 3]);

/** Adds an element at the page's corner, which lists its events in its own dataset. */
function add(page: Page, attributes: Record<string, string>) {
  return page.evaluate((given) => {
    const element = document.createElement("gw-image");
    const note = (event: string) => Object.assign(element.dataset, { events: (element.dataset.events ?? "") + event });
    for (const [name, value] of Object.entries(given)) element.setAttribute(name, value);
    element.addEventListener("load", () => note("load"));
    element.addEventListener("error", ({ error }) => note(`${error}`));
    document.body.append(element);
    document.body.style.margin = "0";
  }, attributes);
}

async function eventsOf(page: Page) {
  await page.waitForSelector("gw-image[data-events]");
  return page.$eval("gw-image", (element) => element.dataset.events);
}

/** Returns the width in pixels of the picture that the element has been given, or 0 if it has none. */
function drawnWidth(page: Page) {
  return page.$eval("gw-image", async (element) => {
    const src = /url\("(.*?)"/.exec(getComputedStyle(element).content)?.[1];
    const image = Object.assign(new Image(), { src: src ?? "" });
    return image.decode().then(
      () => image.naturalWidth,
      () => 0,
    );
  });
}

async function storedAt(name: string, points: number[][]) {
  const { data, width } = await toImageData(caseFile(name));
  return points.map(([x, y]) => [...data.subarray(4 * (y * width + x), 4 * (y * width + x) + 3)]);
}

function meanDifference(one: number[][], other: number[][]): number {
  return one.reduce((sum, colour, at) => sum + largestDifference([colour], [other[at]]), 0) / one.length;
}

test("holes that are a depth map's greatest value leave its other values their contrast", async () => {
  expect(
    (
      await storedAt("depths.gw", [
        [0, 9],
        [32, 9],
        [63, 9],
        [9, 9],
      ])
    ).map(([red]) => red),
  ).toEqual([0, 130, 255, 255]);
});

inEachBrowser((site) => {
  test("the bundle reads every conformance file", async () => {
    const page = await site.open("/blank.html");
    const files = CONFORMANCE.map(([, bytes]) => Buffer.from(bytes).toString("base64"));
    const digests = await page.evaluate(`import("/lib/gwformat.js").then(({ decode }) => Promise.all(
      ${JSON.stringify(files)}.map(async (file) => {
        const { data } = await decode(Uint8Array.from(atob(file), (letter) => letter.charCodeAt(0)), { frame: -1 });
        const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", data));
        return [...digest].map((byte) => byte.toString(16).padStart(2, "0")).join("");
      })))`);
    expect(digests).toEqual(CONFORMANCE.map(([, , { frames }]) => frames.at(-1)?.slice(-64)));
  });

  test("the element shows a file's samples, decoded in a worker, and only once for any size", async () => {
    const page = await site.open("/blank.html");
    await page.evaluate(() => {
      const post = Worker.prototype.postMessage;
      Worker.prototype.postMessage = function (request: { verb: string; isStart?: boolean }) {
        if (request.verb === "draw") document.title += "draw;";
        post.call(this, request);
      };
    });
    await add(page, { src: "files/photograph.gw", alt: "Cloth" });
    expect(await eventsOf(page)).toBe("load");
    const { data, shape } = await decode(caseFile("photograph.gw"));
    const reds = POINTS.map(([x, y]) => data[(y * shape[1] + x) * (shape[2] ?? 1)]);
    expect((await coloursAt(page, POINTS)).map(([red]) => red)).toEqual(reds);
    const draws = await page.title();
    await page.addStyleTag({ content: "gw-image { height: 300px }" });
    await page.evaluate(() => new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn))));
    expect([draws.includes("draw"), await page.title()]).toEqual([true, draws]);
  });

  test("it draws geometry at the screen's density, and again when its size changes", async () => {
    const page = await site.open("/blank.html", 2);
    await add(page, { src: "files/gw.gw" });
    expect([await eventsOf(page), await drawnWidth(page)]).toEqual(["load", 160]);
    await page.addStyleTag({ content: "gw-image { height: 300px }" });
    await expect.poll(() => drawnWidth(page), PATIENT).toBe(800);
  });

  test("it shows the preview from the first bytes, sharp at its size, and then the picture", async () => {
    const page = await site.open("/blank.html");
    const { previewBytes } = await info(caseFile("exact.gw"));
    await add(page, { src: `files/exact.gw?hold=${previewBytes}` });
    await expect.poll(() => drawnWidth(page), PATIENT).toBe(512);
    const [rough, wanted] = [await coloursAt(page, POINTS), await storedAt("exact.gw", POINTS)];
    expect([meanDifference(rough, wanted) > 1, meanDifference(rough, wanted) < 20]).toEqual([true, true]);
    expect(await page.$eval("gw-image", (each) => [each.complete, each.naturalWidth])).toEqual([false, 512]);
    await page.$eval("gw-image", (each) => each.setAttribute("width", "1000"));
    await expect.poll(() => drawnWidth(page), PATIENT).toBe(1000);
    await page.$eval("gw-image", (each) => each.removeAttribute("width"));
    site.release();
    expect([await eventsOf(page), await coloursAt(page, POINTS)]).toEqual(["load", wanted]);
  });

  test("an empty alt makes it decoration", async () => {
    const page = await site.open("/blank.html");
    await add(page, { src: "files/gw.gw", alt: "Cloth" });
    await eventsOf(page);
    expect(await page.$$('::-p-aria([name="Cloth"][role="image"])')).toHaveLength(1);
    await page.$eval("gw-image", (each) => each.setAttribute("alt", ""));
    expect(await page.$$('::-p-aria([role="image"])')).toHaveLength(0);
  });

  test("more of a lossy file gives a better picture", async () => {
    const [wanted, errors] = [await storedAt("lossy.gw", POINTS), [] as number[]];
    for (const share of [0.05, 0.3, 0.7]) {
      const page = await site.open("/blank.html");
      await add(page, { src: `files/lossy.gw?hold=${Math.round(share * caseFile("lossy.gw").length)}` });
      await expect.poll(() => drawnWidth(page), PATIENT).toBe(512);
      errors.push(meanDifference(await coloursAt(page, POINTS), wanted));
      site.release();
    }
    expect([errors[0] > errors[1], errors[1] > errors[2], errors[2] < 4]).toEqual([true, true, true]);
  });

  test("it works under a strict policy that allows no worker", async () => {
    const policy = "default-src 'self' 'wasm-unsafe-eval'; img-src blob: data:; worker-src 'none'";
    const page = await site.open(`/blank.html?policy=${policy}`);
    await add(page, { src: "files/gw.gw" });
    expect([await eventsOf(page), await drawnWidth(page)]).toEqual(["load", 80]);
  });

  test("it plays an animation once, and stays on its last frame", async () => {
    const page = await site.open("/blank.html");
    await page.evaluate(() => {
      const create = URL.createObjectURL;
      URL.createObjectURL = (blob) => {
        document.title += "frame;";
        return create(blob);
      };
    });
    await add(page, { src: "files/thrice.gw" });
    await expect.poll(() => coloursAt(page, [[9, 9]]), PATIENT).toEqual([[0, 0, 250]]);
    await new Promise((wake) => setTimeout(wake, 600));
    expect(await page.title()).toBe("frame;frame;frame;");
  });

  test("it loads outside the document, and not again when it is moved, even into a frame", async () => {
    const page = await site.open("/blank.html");
    const widths = await page.evaluate(async () => {
      const element = Object.assign(document.createElement("gw-image"), { src: "files/plain.gw?moved" });
      await new Promise((done) => element.addEventListener("load", done));
      const found = [element.naturalWidth, document.body.appendChild(element).offsetWidth];
      const frame = Object.assign(document.createElement("iframe"), { src: "empty.html" });
      await new Promise((done) => document.body.appendChild(frame).addEventListener("load", done));
      frame.style.cssText = "position: absolute; left: 0; top: 0";
      frame.contentDocument?.body.append(element);
      return found;
    });
    expect(widths).toEqual([96, 96]);
    const widthInFrame = () =>
      page.$eval("iframe", (frame) => frame.contentDocument?.querySelector("gw-image")?.offsetWidth);
    await expect.poll(widthInFrame, PATIENT).toBe(96);
    await expect.poll(() => coloursAt(page, [[20, 20]]), PATIENT).toEqual([[220, 182, 62]]);
    expect(site.requests.splice(0).filter((url) => url.endsWith("?moved")).length).toBe(1);
  });

  test("it takes properties that were set before it was defined, and a later src", async () => {
    const page = await site.open("/empty.html");
    const found = await page.evaluate(`(async () => {
      const element = Object.assign(document.createElement("gw-image"), { src: "files/gw.gw", width: 40 });
      const loaded = () => new Promise((done) => element.addEventListener("load", done));
      document.body.append(element);
      await Promise.all([loaded(), import("/lib/gwformat.js")]);
      const first = element.height;
      element.src = "files/plain.gw";
      const isComplete = element.complete;
      await loaded();
      return [first, isComplete, element.height];
    })()`);
    expect(found).toEqual([30, false, 20]);
  });

  test("a lazy element waits until it is near the viewport", async () => {
    const page = await site.open("/blank.html");
    await add(page, {
      src: "files/gw.gw?lazy",
      loading: "lazy",
      width: "80",
      height: "60",
      style: "margin-top: 9000px",
    });
    await new Promise((wake) => setTimeout(wake, 500));
    expect(site.requests).not.toContain("/files/gw.gw?lazy");
    await page.$eval("gw-image", (each) => each.scrollIntoView());
    expect(await eventsOf(page)).toBe("load");
  });

  test.each(["gw", "bsp"])("a %s placeholder is light, and is shown until the picture has loaded", async (method) => {
    site.sent.clear();
    const page = await site.open("/blank.html");
    await add(page, { src: "files/landscape.png?hold=0", placeholder: base64(`${method}.gw`), width: "400" });
    await expect.poll(() => drawnWidth(page), PATIENT).toBe(400);
    expect([...site.sent.values()].reduce((sum, size) => sum + size)).toBeLessThan(MOST_BYTES_FOR_A_PREVIEW);
    site.release();
    expect([await eventsOf(page), await drawnWidth(page)]).toEqual(["load", 80]);
  });

  test.each(["not base64!", "AAAA"])("the placeholder %s is an error only if there is no src", async (placeholder) => {
    for (const [src, events] of [
      ["files/gw.gw", /^load$/],
      ["", /Error/],
    ] as const) {
      const page = await site.open("/blank.html");
      await add(page, { src, placeholder });
      expect(await eventsOf(page)).toMatch(events);
    }
  });

  test.each([
    ["files/absent.gw", "404"],
    ["files/zarr.json", "GWError: not a .gw file"],
  ])("for %s it tells the cause, and shows its alt as text", async (src, cause) => {
    const page = await site.open("/blank.html");
    await add(page, { src, alt: "<b>A lake</b>" });
    expect(await eventsOf(page)).toContain(cause);
    const shown = await page.$eval("gw-image", (each) => [each.shadowRoot?.textContent, each.offsetWidth > 40]);
    expect(shown).toEqual(["<b>A lake</b>", true]);
  });
});
