export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
}

/** The exports of a WebAssembly module that the build has made text of. */
export function kernelIn<Exports>(text: string): Exports {
  return new WebAssembly.Instance(new WebAssembly.Module(fromBase64(text))).exports as Exports;
}
