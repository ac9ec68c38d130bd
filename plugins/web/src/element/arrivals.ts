// A file is handed on while it arrives, so that its start can be shown before its end has come.

/** The start of a file is first shown after this many milliseconds. Any sooner would waste a draw on a quick network. */
const FIRST_WAIT = 40;
/** A later start must wait this long, and be this many times longer than the last. Less would redraw more often. */
const [LATER_WAIT, LEAST_GROWTH] = [250, 1.25];
/** A file of this many bytes takes long enough to decode that its first bytes are worth showing even once it is here. */
const [LARGE_FILE, HEAD] = [1 << 20, 1 << 16];

/** Yield ever longer starts of the file at a URL, and then the whole of it. */
export async function* arrivals(url: string, signal: AbortSignal): AsyncGenerator<[Uint8Array, isStart: boolean]> {
  const response = await fetch(url, { signal });
  if (!response.ok || !response.body) throw new Error(`cannot fetch ${url}: ${response.status} ${response.statusText}`);
  const [reader, chunks] = [response.body.getReader(), [] as Uint8Array<ArrayBuffer>[]];
  const joined = async () => new Uint8Array(await new Blob(chunks).arrayBuffer());
  let [size, shownSize, due] = [0, 0, performance.now() + FIRST_WAIT];
  for (let reading = reader.read(); ; ) {
    const isWorthShowing = size > LEAST_GROWTH * shownSize || (size > shownSize && size < HEAD);
    const pause = isWorthShowing ? [new Promise<void>((wake) => setTimeout(wake, due - performance.now()))] : [];
    const next = await Promise.race([reading, ...pause]);
    if (next?.done) break;
    if (next) {
      chunks.push(next.value);
      size += next.value.length;
      reading = reader.read();
    } else {
      shownSize = size;
      yield [await joined(), true];
      due = performance.now() + LATER_WAIT;
    }
  }
  const whole = await joined();
  if (!shownSize && size > LARGE_FILE) yield [whole.slice(0, HEAD), true];
  yield [whole, false];
}
