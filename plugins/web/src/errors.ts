/** A GWError reports a file that is truncated, damaged, not a .gw file, or over a limit. */
export class GWError extends Error {
  override name = "GWError";
}

export function damaged(cause: string): GWError {
  return new GWError(`damaged .gw file: ${cause}`);
}

/** Return the error for a file that uses a feature from a later release of the format. */
export function unknown(what: string): GWError {
  return new GWError(`this .gw file has ${what}, which this release does not know: upgrade gwformat`);
}
