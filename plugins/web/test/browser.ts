// A browser, and a server of the built package, the page and other files, on this machine alone.

import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname } from "node:path";
import { gzipSync } from "node:zlib";
import puppeteer, { type Page } from "puppeteer-core";

const found = (...paths: (string | undefined)[]) => paths.find((path) => path && existsSync(path));
export const BROWSERS = {
  chrome: found(process.env.CHROMIUM, "/usr/bin/chromium"),
  firefox: found(process.env.FIREFOX, "/usr/bin/firefox-esr", "/usr/bin/firefox"),
};
export type BrowserName = keyof typeof BROWSERS;
export type Site = Awaited<ReturnType<typeof launch>>;

const SITE = new URL("../site/", import.meta.url);
const DIST = new URL("../dist/", import.meta.url);
const TYPES: Record<string, string> = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };
const EMPTY = '<!doctype html><link rel="icon" href="data:,">';
const PAGES: Record<string, string> = {
  "/empty.html": EMPTY,
  "/blank.html": `${EMPTY}<script type="module" src="lib/gwformat.js"></script>`,
};

/**
 * `/files/` is that folder, and `/blank.html` a page with nothing in it but the library. With `?hold=N`, only the first
 * N bytes of a file are sent until `release` is called. With `?policy=P`, a page has that security policy.
 */
export async function launch(files: URL, name: BrowserName = "chrome") {
  const sent = new Map<string, number>(); // gzipped bytes, by path
  const [requests, held] = [[] as string[], [] as (() => void)[]];
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url ?? "/", "http://localhost");
    const [, folder, rest] = /^\/(files\/|lib\/|)(.*)/.exec(pathname) ?? [];
    const path = new URL(`./${rest}`, { "files/": files, "lib/": DIST }[folder] ?? SITE);
    requests.push(request.url ?? "");
    if (!(pathname in PAGES) && !existsSync(path)) return void response.writeHead(404).end();
    const body = Buffer.from(PAGES[pathname] ?? readFileSync(path));
    response.setHeader("content-type", TYPES[extname(pathname)] ?? "image/*");
    if (searchParams.has("policy")) response.setHeader("content-security-policy", `${searchParams.get("policy")}`);
    if (searchParams.has("hold")) {
      const length = Number(searchParams.get("hold"));
      response.write(body.subarray(0, length));
      return void held.push(() => response.end(body.subarray(length)));
    }
    const packed = gzipSync(body);
    sent.set(pathname, packed.length);
    response.writeHead(200, { "content-encoding": "gzip" }).end(packed);
  });
  await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
  const browser = await puppeteer.launch({
    browser: name,
    executablePath: BROWSERS[name],
    args: name === "chrome" && process.getuid?.() === 0 ? ["--no-sandbox"] : [],
  });
  let last: Page | undefined;
  return {
    sent,
    requests,
    release: () => held.splice(0).map((finish) => finish()),
    /** Open a page in place of the last one. */
    async open(path: string, deviceScaleFactor = 1) {
      const page = await browser.newPage();
      await last?.close();
      last = page;
      await page.setViewport({ width: 1100, height: 900, deviceScaleFactor });
      await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`);
      return page;
    },
    async close() {
      await browser.close();
      server.closeAllConnections();
      server.close();
    },
  };
}
