// One worker, which all the elements of a page share.

import { GWError } from "../errors.js";
import { answer, type Request } from "./requests.js";

interface Waiting {
  request: Request;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

const waiting: Waiting[] = [];
/** Null where none can be had: a page's policy may forbid it, and so does a script from another origin. */
let worker: Worker | null | undefined;

export function ask<Result>(request: Request): Promise<Result> {
  if (worker === undefined) worker = started();
  if (!worker) return answer(request) as Promise<Result>;
  worker.postMessage(request);
  return new Promise((resolve, reject) => waiting.push({ request, resolve, reject }));
}

function started(): Worker | null {
  try {
    const fresh = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
    fresh.onmessage = ({ data: { result, error } }) => {
      if (error) waiting.shift()?.reject(new (error.name === "GWError" ? GWError : Error)(error.message));
      else waiting.shift()?.resolve(result);
    };
    fresh.onerror = () => {
      worker = null;
      for (const { request, resolve, reject } of waiting.splice(0)) answer(request).then(resolve, reject);
    };
    return fresh;
  } catch {
    return null;
  }
}
