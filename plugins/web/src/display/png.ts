// Pixels are wrapped here as an uncompressed PNG, so that the browser lays them out and manages their colours itself.

import type { Size } from "../canvas.js";
import { crc32 } from "../container/checksums.js";

export type Chunk = [type: string, body: ArrayLike<number>];

/** Deflate fixes the longest block that is stored as it is, and Adler's checksum fixes its modulus. */
const MAX_BLOCK = 65535;
const ADLER_MODULUS = 65521;

/** Return a PNG of RGBA pixels, with some chunks that describe their colours. With `isGrey`, only red and alpha count. */
export function pngOf(rgba: Uint8ClampedArray, { width, height }: Size, chunks: Chunk[] = [], isGrey = false): Blob {
  const samples = isGrey ? rgba.filter((_, at) => at % 4 === 0 || at % 4 === 3) : rgba;
  const stride = samples.length / height;
  const rows = new Uint8Array(height * (stride + 1));
  for (let y = 0; y < height; y++) rows.set(samples.subarray(y * stride, (y + 1) * stride), y * (stride + 1) + 1);
  const header = [...bigEndian(width), ...bigEndian(height), 8, isGrey ? 4 : 6, 0, 0, 0];
  const all: Chunk[] = [["IHDR", header], ...chunks, ["IDAT", storedZlib(rows)], ["IEND", []]];
  return new Blob([Uint8Array.of(137, 80, 78, 71, 13, 10, 26, 10), ...all.map(packed)], { type: "image/png" });
}

export function bigEndian(number: number): number[] {
  return [24, 16, 8, 0].map((shift) => (number >> shift) & 255);
}

/** Return a zlib stream that holds the data as it is. Compressing would take far longer than the decode did. */
export function storedZlib(data: Uint8Array): Uint8Array {
  const stream = new Uint8Array(data.length + 5 * Math.ceil(data.length / MAX_BLOCK) + 6);
  stream.set([0x78, 1]);
  let [at, sum, sumOfSums] = [2, 1, 0];
  for (let start = 0; start < data.length; start += MAX_BLOCK) {
    const block = data.subarray(start, start + MAX_BLOCK);
    const { length } = block;
    stream.set([Number(start + length === data.length), length, length >> 8, ~length, ~length >> 8], at);
    stream.set(block, at + 5);
    at += length + 5;
    for (let index = 0; index < length; index++) {
      sum += block[index];
      sumOfSums += sum;
    }
    sum %= ADLER_MODULUS;
    sumOfSums %= ADLER_MODULUS;
  }
  stream.set(bigEndian((sumOfSums << 16) | sum), at);
  return stream;
}

function packed([type, body]: Chunk): Uint8Array<ArrayBuffer> {
  const chunk = new Uint8Array(body.length + 12);
  chunk.set([...bigEndian(body.length), ...new TextEncoder().encode(type)]);
  chunk.set(body, 8);
  chunk.set(bigEndian(crc32(chunk.subarray(4, -4))), body.length + 8);
  return chunk;
}
