/** The file is truncated, damaged, foreign, or over a limit. */
export class GWError extends Error {
  override name = "GWError";
}

export function damaged(cause: string): GWError {
  return new GWError(`damaged .gw file: ${cause}`);
}

export function unknown(what: string): GWError {
  return new GWError(`this .gw file has ${what}, which this release does not know: upgrade gwformat`);
}
