// For each .gw file in a folder, prints its best warm time and the gzipped bytes of code that it needs.
// `benchmarks/web.py` runs this.

import { readdirSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { launch } from "../test/browser.ts";

const folder = pathToFileURL(`${process.argv[2]}/`);
const site = await launch(folder);
for (const name of readdirSync(folder)) {
  site.sent.clear();
  const page = await site.open("/blank.html");
  const milliseconds = await page.evaluate(async (file) => {
    const library = "/lib/gwformat.js";
    const { decode } = await import(library);
    const bytes = await (await fetch(`/files/${file}`)).arrayBuffer();
    let best = Number.POSITIVE_INFINITY;
    for (let round = 0, count = 1; round < 12; round++) {
      const start = performance.now();
      for (let again = 0; again < count; again++) await decode(bytes);
      best = Math.min(best, (performance.now() - start) / count);
      count = Math.ceil(20 / best); // the clock is coarse
    }
    document.body.innerHTML = `<gw-image src="/files/${file}" width="900"></gw-image>`;
    await new Promise((loaded) => document.body.firstChild?.addEventListener("load", loaded));
    return best;
  }, name);
  const code = [...site.sent].filter(([path]) => path.endsWith(".js"));
  console.log(JSON.stringify({ name, milliseconds, bytes: code.reduce((sum, [, size]) => sum + size, 0) }));
}
await site.close();
