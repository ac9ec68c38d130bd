// All the <gw-image> elements of a page share one worker, and send it their requests through `ask`.

import { GWError } from "../errors.js";
import { answer, type Request } from "./requests.js";

interface Waiting {
  request: Request;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

const waiting: Waiting[] = [];
/**
 * The worker is undefined until it is first needed, and null if it cannot start. That happens if the page's security
 * policy forbids it, or if the script comes from another origin.
 */
let worker: Worker | null | undefined;

/** Send a request to the worker, or answer it on the main thread if there is no worker. */
export function ask<Result>(request: Request): Promise<Result> {
  if (worker === undefined) worker = startWorker();
  if (!worker) return answer(request) as Promise<Result>;
  worker.postMessage(request);
  return new Promise((resolve, reject) => waiting.push({ request, resolve, reject }));
}

function startWorker(): Worker | null {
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
