// The demonstration page, in each browser.

import { fileURLToPath } from "node:url";
import type { ElementHandle, Page } from "puppeteer-core";
import { expect, test } from "vitest";
import type { Site } from "./browser.js";
import { CASES } from "./cases.js";
import { base64, inEachBrowser, PATIENT } from "./driving.js";

const textOf = (page: Page, selector: string) =>
  page.$$eval(selector, (all) => all.map((each) => each.textContent).join());

async function opened(site: Site): Promise<Page> {
  const page = await site.open("/index.html");
  await expect.poll(() => textOf(page, "#name, #depth-text"), PATIENT).toBe("lake.gw,all");
  return page;
}

async function choose(page: Page, name: string): Promise<void> {
  await ((await page.$("#chooser")) as ElementHandle<HTMLInputElement>).uploadFile(fileURLToPath(new URL(name, CASES)));
}

/** Move a slider through some values, a few milliseconds apart. */
function slide(page: Page, id: string, values: number[]) {
  return page.$eval(
    `input#${id}`,
    async (slider, steps) => {
      for (const step of steps) {
        slider.value = `${step}`;
        slider.dispatchEvent(new Event("input"));
        await new Promise((wake) => setTimeout(wake, 15));
      }
    },
    values,
  );
}

function cutPixels(page: Page) {
  return page.$eval("canvas#cuts", (canvas) => {
    const pixels = canvas.getContext("2d")?.getImageData(0, 0, canvas.width, canvas.height);
    return canvas.hidden ? 0 : (pixels?.data.filter(Boolean).length ?? 0);
  });
}

inEachBrowser((site) => {
  test("a dropped file's name and metadata stay text, and an error names its file", async () => {
    const page = await opened(site);
    await page.evaluate((text) => {
      const files = [new File([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))], "<i>a</i>.gw")];
      dispatchEvent(Object.assign(new Event("drop"), { dataTransfer: { files } }));
    }, base64("hostile.gw"));
    await expect
      .poll(() => textOf(page, "#name, #metadata td"), PATIENT)
      .toBe("<i>a</i>.gw,<img src=x onerror=alert(1)>");
    expect([await textOf(page, "#parts th"), await page.$("aside i, aside img")]).toEqual([
      "bsp,metadata,header",
      null,
    ]);
    await choose(page, "landscape.png");
    await expect.poll(() => textOf(page, "#error"), PATIENT).toBe("landscape.png: not a .gw file");
  });

  test("Depth stays where a quick drag leaves it", async () => {
    const page = await opened(site);
    const all = await cutPixels(page);
    await page.waitForFunction(() => [...document.querySelectorAll("gw-image")].every((each) => each.complete));
    await page.screenshot({ path: `${fileURLToPath(CASES)}page.png`, fullPage: true });
    await slide(page, "depth", [11, 10, 9, 8, 7, 6, 5, 4, 3]);
    await expect.poll(() => textOf(page, "#depth-text"), PATIENT).toBe("3");
    expect(await page.$eval("input#depth", (slider) => slider.value)).toBe("3");
    expect([(await cutPixels(page)) > 0, (await cutPixels(page)) < all]).toEqual([true, true]);
  });

  test("the same file opens again after a gallery picture, which takes the focus along", async () => {
    const page = await opened(site);
    for (let round = 0; round < 2; round++) {
      await choose(page, "depths.gw");
      await expect.poll(() => textOf(page, "#name, #depth-text"), PATIENT).toBe("depths.gw,no tree");
      expect(await page.$eval("input#shows-cuts", (box) => box.disabled)).toBe(true);
      expect(await page.$eval("input#chooser", (chooser) => chooser.value)).toBe("");
      const seen = await page.$eval("#gallery button", (button) => {
        button.click();
        const [picture, status] = ["picture", "status"].map((id) => document.getElementById(id));
        return [document.activeElement?.id, picture?.hasAttribute("src"), status?.textContent];
      });
      expect(seen).toEqual(["name", false, "Decoding…"]);
    }
  });

  test("Bytes shows a tree as soon as it is whole, without the atoms over it", async () => {
    const page = await opened(site);
    await slide(page, "length", [999]);
    await expect.poll(() => textOf(page, "#name, #length-text"), PATIENT).toBe("lake.gw,999");
    expect(await page.$eval("img#picture", (picture) => picture.naturalWidth)).toBeGreaterThan(0);
  });

  test("Bytes shows nothing, then the preview, then the picture, which is decoded once", async () => {
    const page = await opened(site);
    await choose(page, "exact.gw");
    await expect.poll(() => textOf(page, "#name, #length-text"), PATIENT).toBe("exact.gw,all");
    const source = () => page.$eval("img#picture", (picture) => picture.getAttribute("src"));
    const whole = await source();
    expect(await cutPixels(page)).toBeGreaterThan(1000);
    for (const [length, text, shown] of [
      [9, "9", null],
      [9000, "9,000", expect.not.stringMatching(`${whole}`)],
      [1e9, "all", whole],
    ]) {
      await slide(page, "length", [length]);
      await expect.poll(() => textOf(page, "#length-text"), PATIENT).toBe(text);
      expect(await source()).toEqual(shown);
    }
  });
});
