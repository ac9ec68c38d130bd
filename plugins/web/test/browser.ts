// Chromium, and a server of the built page and of other files, on this machine alone.

import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname } from "node:path";
import { gzipSync } from "node:zlib";
import { chromium } from "playwright-core";

export const CHROMIUM = [process.env.CHROMIUM, "/usr/bin/chromium"].find((path) => path && existsSync(path));

const SITE = new URL("../site/", import.meta.url);
const TYPES: Record<string, string> = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };

/** `/files/` is that folder, and `/blank.html` a page with nothing in it but the library. */
export async function launch(files: URL) {
  const sent = new Map<string, number>(); // gzipped bytes, by path
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url ?? "/", "http://localhost");
    const path = pathname.startsWith("/files/") ? new URL(pathname.slice(7), files) : new URL(`.${pathname}`, SITE);
    if (pathname !== "/blank.html" && !existsSync(path)) return void response.writeHead(404).end();
    const blank = '<!doctype html><link rel="icon" href="data:,"><script type="module" src="lib/gwformat.js"></script>';
    const body = gzipSync(pathname === "/blank.html" ? blank : readFileSync(path));
    sent.set(pathname, body.length);
    response
      .writeHead(200, { "content-type": TYPES[extname(pathname)] ?? "image/*", "content-encoding": "gzip" })
      .end(body);
  });
  await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
  const browser = await chromium.launch({ executablePath: CHROMIUM });
  const baseURL = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    sent,
    async open(path: string, deviceScaleFactor = 1) {
      const page = await browser.newPage({ baseURL, deviceScaleFactor, viewport: { width: 1100, height: 900 } });
      await page.goto(path);
      return page;
    },
    async close() {
      await browser.close();
      server.close();
    },
  };
}
