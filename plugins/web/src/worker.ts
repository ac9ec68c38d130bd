// The worker decodes for <gw-image>. It answers requests in order, since replies are matched to them by order.

import { answer, type Request } from "./element/requests.js";

let queue = Promise.resolve();

self.onmessage = ({ data }: MessageEvent<Request>) => {
  queue = queue.then(async () => {
    try {
      self.postMessage({ result: await answer(data) });
    } catch (error) {
      const { name, message } = error as Error;
      self.postMessage({ error: { name, message } });
    }
  });
};
