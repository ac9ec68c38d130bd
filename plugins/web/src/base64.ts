export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
}

/** Instantiate a WebAssembly module that the build embedded as base64, and return its exports. */
export function instantiateKernel<Exports>(text: string): Exports {
  return new WebAssembly.Instance(new WebAssembly.Module(fromBase64(text))).exports as Exports;
}
