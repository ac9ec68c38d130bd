// The package has this one entry point. Loading it in a page defines the <gw-image> element.

// The package's types depend on these two libraries, which a Node project may not have enabled.
/// <reference lib="dom" preserve="true" />
/// <reference lib="esnext.float16" preserve="true" />

import type { Bytes } from "./container/file.js";
import type { ReadOptions } from "./decode.js";
import { GWImageElement } from "./element/gw-image.js";
import type { Info } from "./info.js";

export { type Decoded, type DecodeOptions, decode } from "./decode.js";
export { type Cuts, cuts, type DrawOptions, toImageData } from "./display/projector.js";
export { GWError } from "./errors.js";
export type { Dtype, Mode } from "./layout.js";
export type { Limits } from "./limits.js";
export { type Preview, preview } from "./preview.js";
export { addZarrCodec } from "./zarr.js";
export type { Bytes, Info, ReadOptions };
export { GWImageElement };

/** Describe a .gw file without decoding its pixels. Its code is fetched at the first call, since few pages need it. */
export async function info(bytes: Bytes, options?: ReadOptions): Promise<Info> {
  return (await import("./info.js")).info(bytes, options);
}

declare global {
  interface HTMLElementTagNameMap {
    "gw-image": GWImageElement;
  }
}

if (typeof customElements !== "undefined" && !customElements.get("gw-image")) {
  customElements.define("gw-image", GWImageElement);
}
