// The "gw" codec lets zarrita read arrays in which each chunk is one .gw file, as docs/large-images.md describes.

import type { ChunkKind } from "./zarr-chunks.js";

/** The codec needs only these parts of the zarrita module. */
export interface Zarrita {
  registry: { set(name: string, load: () => Promise<never>): unknown };
  BoolArray: new (buffer: ArrayBuffer) => unknown;
}

/**
 * Register the `gw` codec, so that zarrita can read arrays that use it as their serializer. Pass the zarrita module.
 */
export function addZarrCodec(zarrita: Zarrita): void {
  zarrita.registry.set("gw", async () => {
    const { codecFor } = await import("./zarr-chunks.js");
    return { fromConfig: (_: unknown, kind: ChunkKind) => codecFor(kind, zarrita.BoolArray) } as never;
  });
}
