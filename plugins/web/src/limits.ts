import { GWError } from "./errors.js";

/** Limits cap the time and memory that a file may demand, as in the Python package. `Infinity` lifts a cap. */
export interface Limits {
  /** One call may ask for this many pixels, over all frames. */
  pixels: number;
  /** A file may have this many frames. */
  frames: number;
  /**
   * One tree may have this many nodes. The default is a sixteenth of Python's, because a node takes a kilobyte of the
   * JavaScript heap.
   */
  nodes: number;
  /** One tree may be this deep. */
  depth: number;
  /** Metadata may take this many bytes once inflated. Each map, array and byte string counts 16 bytes extra. */
  metadata: number;
  /** Any file may demand this much work. Work is counted, not timed, and its unit is about a second of native code. */
  work: number;
  /** A file may demand this much further work per 1,000 bytes of its size. */
  workPerKb: number;
}

const DEFAULT_LIMITS: Limits = {
  pixels: 2 ** 30,
  frames: 2 ** 18,
  nodes: 2 ** 18,
  depth: 128,
  metadata: 2 ** 24,
  work: 2,
  workPerKb: 4,
};

/** A meter holds one call to its limits, and throws a GWError when the file goes over one. */
export class Meter {
  readonly limits: Limits;
  /** The call may still spend this many units of work. */
  private left: number;

  constructor(given: Partial<Limits> | undefined, fileSize: number) {
    this.limits = { ...DEFAULT_LIMITS, ...given };
    for (const [name, cap] of Object.entries(this.limits)) {
      if (!(name in DEFAULT_LIMITS)) throw new TypeError(`there is no limit named ${name}`);
      if (typeof cap !== "number" || !(cap >= 0)) throw new RangeError(`the limit on ${name} must be at least 0`);
    }
    this.left = 1e9 * (this.limits.work + (this.limits.workPerKb * fileSize) / 1000);
  }

  check(name: keyof Limits, amount: number): void {
    if (amount > this.limits[name]) throw this.refusal(name, `${amount}`);
  }

  /**
   * Charge for work or memory before it is used, and throw if the budget runs out.
   *
   * A unit is about a nanosecond of native code. Every `WORK_…` constant is an estimate in these units: too high a
   * value refuses valid files, and too low a value lets a small file demand too much time or memory.
   */
  spend(units: number): void {
    this.left -= units;
    if (this.left < 0) throw this.refusal("work", "too much for a file of its size");
  }

  /** Add to the budget, to cover work that the caller asks for and the file does not. */
  allow(units: number): void {
    this.left += units;
  }

  private refusal(name: keyof Limits, amount: string): GWError {
    return new GWError(
      `this .gw file is over the limit on ${name}: ${amount}, where ${this.limits[name]} is allowed; ` +
        `if you trust it, pass limits: { ${name}: ... }`,
    );
  }
}

/** Each byte of the result costs this much work. The charge bounds the memory that a small file can claim. */
export const WORK_PER_RESULT_BYTE = 3;
