// These helpers run a suite in each browser, and read what is on its screen.

import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, describe } from "vitest";
import { BROWSERS, type BrowserName, launch, type Site } from "./browser.js";
import { CASES, caseFile } from "./cases.js";

export const PATIENT = { timeout: 30_000 };

/** Define a suite once for each browser. One that is not installed is skipped, except in CI. */
export function inEachBrowser(define: (site: Site) => void): void {
  for (const name of Object.keys(BROWSERS) as BrowserName[]) {
    describe.skipIf(!BROWSERS[name] && !process.env.CI)(name, () => {
      const site = {} as Site;
      beforeAll(async () => {
        Object.assign(site, await launch(CASES, name));
      });
      afterAll(() => site.close());
      define(site);
    });
  }
}

/** Return the red, green and blue on the screen at each of some points, given as [x, y] in device pixels. */
export async function coloursAt(page: Page, points: number[][]): Promise<number[][]> {
  return page.evaluate(
    async (screenshot, places) => {
      const bytes = Uint8Array.from(atob(screenshot), (letter) => letter.charCodeAt(0));
      const image = await createImageBitmap(new Blob([bytes]));
      const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
      context?.drawImage(image, 0, 0);
      return places.map(([x, y]) => [...(context?.getImageData(x, y, 1, 1).data.subarray(0, 3) ?? [])]);
    },
    await page.screenshot({ encoding: "base64" }),
    points,
  );
}

export function largestDifference(one: number[][], other: number[][]): number {
  const others = other.flat();
  return Math.max(...one.flat().map((value, at) => Math.abs(value - others[at])));
}

export function base64(name: string): string {
  return Buffer.from(caseFile(name)).toString("base64");
}
