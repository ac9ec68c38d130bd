// Each case is laid out twice, with an <img> and with a <gw-image>, which must agree in sizes and in colours.

import { expect, test } from "vitest";
import type { Site } from "./browser.js";
import { coloursAt, inEachBrowser, largestDifference } from "./driving.js";

/** In each case, X is the element. The picture has 96 by 48 pixels, in four quarters. */
const LAYOUTS = [
  "<X>",
  "a <X> b",
  '<X width="200">',
  '<X height="100">',
  '<X width="50%">',
  '<X width="100" height="100">',
  '<X width="800" height="400" style="max-width: 100%; height: auto">',
  '<X style="width: 150px; aspect-ratio: 1">',
  '<X style="display: block">',
  '<X style="display: block; margin: auto">',
  '<X style="display: inline; width: 200px">',
  '<X style="padding: 10px 20px; border: 5px solid; background: gold">',
  '<X style="padding: 10px; box-sizing: border-box; width: 200px">',
  '<X style="max-height: 24px">',
  '<X style="min-width: 192px">',
  '<X style="position: absolute; inset: 10px">',
  ...["contain", "cover", "none", "scale-down", "cover; object-position: 0 0", "none; object-position: right 8px"].map(
    (fit) => `<X style="width: 200px; height: 200px; object-fit: ${fit}">`,
  ),
  '<div style="display: grid; height: 200px"><X></div>',
  '<div style="display: flex; height: 200px"><X></div>',
  '<div style="display: flex; flex-direction: column"><X></div>',
  '<div style="float: left"><X style="max-width: 100%"></div>',
  '<div style="float: left; width: 48px"><X style="max-width: 100%"></div>',
  '<table><tr><td><X style="width: 100%"></table>',
  "<X hidden>",
];
const PICTURES = [
  ...["clear", "p3", "grey", "gamma", "primaries", "cicp"].map((name) => `${name}.png`),
  ...[2, 3, 4, 5, 6, 7, 8].map((orientation) => `turned${orientation}.jpg`),
];
/** Each element has a cell of this side to itself. The colours of both cells are compared on a grid of points. */
const CELL = 400;
const GRID = Array.from({ length: 31 * 31 }, (_, at) => [5 + 9 * (at % 31), 5 + 9 * Math.floor(at / 31)]);

async function compare(site: Site, markup: string, file: string, query = "", scale = 1) {
  const page = await site.open("/blank.html", scale);
  const cells = [
    ["img", file],
    ["gw-image", file.replace(/\.\w+$/, ".gw")],
  ].map(([tag, name], at) => {
    const element = markup.replace(/<X(.*?)>/, `<${tag} class="it" src="files/${name}${query}"$1></${tag}>`);
    return `<div style="position: absolute; top: 0; left: ${at * CELL}px; width: 300px; height: 300px">${element}</div>`;
  });
  const [theirs, ours] = await page.evaluate(
    async (html, waits) => {
      document.body.innerHTML = html;
      const elements = [...document.querySelectorAll<HTMLImageElement>(".it")];
      if (waits) await Promise.all(elements.map((each) => new Promise((done) => each.addEventListener("load", done))));
      return elements.map((each) => {
        const [own, cell] = [each, each.closest("body > div") as Element].map((box) => box.getBoundingClientRect());
        const box = own.width ? [own.x - cell.x, own.y, own.width, own.height].map(Math.round) : [];
        return {
          box,
          sides: [each.width, each.height, each.naturalWidth, each.naturalHeight],
          complete: each.complete,
        };
      });
    },
    cells.join(""),
    !query,
  );
  expect(ours).toEqual(theirs);
  if (query) return void site.release();
  const colours = await coloursAt(
    page,
    [0, CELL].flatMap((left) => GRID.map(([x, y]) => [scale * (left + x), scale * y])),
  );
  // Scaling blurs the borders between the quarters, and geometry keeps them sharp, so a few points may differ.
  const differing = GRID.filter((_, at) => largestDifference([colours[at]], [colours[GRID.length + at]]) > 3);
  expect(differing.length).toBeLessThanOrEqual(file === "drawn.png" ? 62 : 0);
}

inEachBrowser((site) => {
  test.each(LAYOUTS)("pixels in %s", (markup) => compare(site, markup, "plain.png"));
  test.each(LAYOUTS)("geometry in %s", (markup) => compare(site, markup, "drawn.png", "", 2));
  test("the browser does manage colours, so that the cases for them can fail", async () => {
    const page = await site.open("/blank.html");
    await page.evaluate(() => {
      document.body.innerHTML = '<gw-image src="files/p3.gw"></gw-image>';
      return new Promise((done) => document.body.firstChild?.addEventListener("load", () => done(true)));
    });
    expect(largestDifference(await coloursAt(page, [[20, 20]]), [[220, 182, 62]])).toBeGreaterThan(30);
  });
  test.each(PICTURES)("%s", (file) => compare(site, "<X>", file));
  test.each([
    '<X width="200" height="100">',
    '<X width="800" height="400" style="max-width: 100%; height: auto">',
    '<X width="200" height="100" style="display: inline">',
  ])("before it loads, %s", (markup) => compare(site, markup, "plain.png", "?hold=0"));
});
