// The wavelet layers' arithmetic, in AssemblyScript for its SIMD. `scripts/kernel.mjs` compiles it.

export { squareLight, turn, unsquareLight } from "./colours";
export { HIGH_GAIN, LOW_GAIN, liftFactor, merge, split } from "./lifting";
export { findMasking, maskingBytes, scaleBand } from "./masking";
export { endRow, excessOutput, signOutput, startBand, startBlock, WEIGHTS, zeroOutput } from "./networks";

/** Memory from here on is the caller's. */
export const WORKSPACE = (__heap_base + 63) & ~63;
