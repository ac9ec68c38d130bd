// What `python -m tests.web_cases build/web` wrote.

import { readFileSync } from "node:fs";

export const CASES = new URL("../../../build/web/", import.meta.url);

export function caseFile(name: string): Uint8Array {
  return readFileSync(new URL(name, CASES));
}

export function casesOf<Case>(name: string): Case[] {
  return JSON.parse(readFileSync(new URL(`${name}.json`, CASES), "utf8"));
}
