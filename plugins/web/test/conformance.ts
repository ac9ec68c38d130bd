import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";

export interface Expected {
  mode: string;
  frames: string[];
  labels?: boolean;
  stack?: string;
  shape?: number[];
  overviews?: number[];
  palette?: string;
  nodata?: string;
  metadata?: string;
  promise?: [boolean, [string, number | number[]] | null];
  noise?: [number, number, number];
}

const ROOT = new URL("../../../tests/conformance/", import.meta.url);

function casesIn(list: string): [string, Uint8Array, Expected][] {
  const expected: Record<string, Expected> = JSON.parse(readFileSync(new URL(list, ROOT), "utf8"));
  return Object.entries(expected).map(([name, each]) => [name, readFileSync(new URL(`files/${name}.gw`, ROOT)), each]);
}

export const CONFORMANCE = ["expected.json", "expected-1.1.json", "expected-2.0.json"].flatMap(casesIn);

export function conformanceFile(name: string): Uint8Array {
  return CONFORMANCE.filter(([each]) => each === name)[0][1];
}

export function sha256(data: ArrayBufferView): string {
  return createHash("sha256")
    .update(new Uint8Array(data.buffer, data.byteOffset, data.byteLength))
    .digest("hex");
}
