// The wavelet layers' arithmetic is written in AssemblyScript, which offers SIMD. scripts/kernel.mjs compiles it.

export { squareLight, turn, unsquareLight } from "./colours";
export { HIGH_GAIN, LOW_GAIN, liftFactor, merge, split } from "./lifting";
export { findMasking, maskingBytes, scaleBand } from "./masking";
export { endRow, excessOutput, signOutput, startBand, startBlock, WEIGHTS, zeroOutput } from "./networks";

/** Memory from this address on belongs to the caller. */
export const WORKSPACE = (__heap_base + 63) & ~63;
