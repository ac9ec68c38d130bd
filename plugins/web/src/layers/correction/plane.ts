// A correction's plane is read row by row, as runs, holes and single samples (docs/format.md, section 13, "A plane").

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { bits } from "../../numbers.js";
import type { Buffers } from "./buffers.js";
import { Differences } from "./differences.js";
import { Matches, NO_VALUE } from "./matches.js";
import { Predictor } from "./predictor.js";
import type { Scale } from "./scale.js";

/** A run starts only if this many of the window's neighbours agree. The format fixes this value. */
const RUN_NEIGHBOURS = 7;
const RANK_OF_A_DIFFERENCE = 3;

export class PlaneReader {
  private readonly predictor: Predictor;
  private readonly matches: Matches | null;
  private readonly differences: Differences;
  private readonly runContexts = [0, 0, 0];
  private unbrokenRuns = 0;

  constructor(
    private readonly decoder: RangeDecoder,
    private readonly buffers: Buffers,
    scale: Scale,
    private readonly holes: Uint8Array | null,
  ) {
    this.predictor = new Predictor(buffers, scale);
    this.matches = scale.hasMatches ? new Matches(decoder, buffers, this.predictor) : null;
    this.differences = new Differences(decoder, buffers, scale, this.predictor, this.matches);
  }

  read(): void {
    const { sheet, values } = this.buffers;
    for (let y = 0; y < sheet.height; y++) {
      sheet.startRow(values, sheet.row(y));
      this.predictor.startRow();
      this.readRow(y);
      sheet.fillRightMargin(values, sheet.row(y));
    }
  }

  private readRow(y: number): void {
    const { sheet, values } = this.buffers;
    const row = sheet.row(y);
    for (let x = 0; x < sheet.width; ) {
      let barred = NO_VALUE;
      const length = this.matches ? this.runLength(row + x, sheet.width - x) : 0;
      if (length > 0) {
        barred = values[row + x - 1];
        const held = this.readRun(row + x, length);
        values.fill(barred, row + x, row + x + held);
        x += held;
        if (held === length) continue;
      }
      const pixel = y * sheet.width + x;
      if (this.holes?.[pixel]) this.fillHole(row + x, y > 0 && this.holes[pixel - sheet.width] !== 0);
      else this.readSample(row + x, x, barred);
      if (y === 0) sheet.spreadAbove(values, row + x, x);
      x++;
    }
  }

  /** Return the length of the run that starts at `place`, up to `most`, or 0 if none does. */
  private runLength(place: number, most: number): number {
    const { values, ids, window, sheet } = this.buffers;
    const value = values[place - 1];
    for (let index = 1; index < RUN_NEIGHBOURS; index++) if (values[place + window[index]] !== value) return 0;
    const id = ids[place];
    if (id !== ids[place - 1]) return 0;
    const ahead = place - sheet.stride + 2;
    let length = 1;
    while (length < most && values[ahead + length] === value && ids[place + length] === id) length++;
    return length;
  }

  /** Read whether a run breaks, and return how many of its pixels come before the break. */
  private readRun(place: number, length: number): number {
    const { values, window, guides, later } = this.buffers;
    let odd = 0;
    for (let index = RUN_NEIGHBOURS; index < window.length; index++) {
      if (values[place + window[index]] !== values[place - 1]) odd++;
    }
    const contexts = this.runContexts;
    contexts[0] = 23954 + 3 * bits(length) + guides;
    contexts[1] = 24008 + 3 * Math.min(bits(this.unbrokenRuns), 11) + guides;
    contexts[2] = 24044 + 2 * Math.min(odd, 7) + later;
    const broken = this.decoder.flag(contexts);
    this.unbrokenRuns = broken ? 0 : this.unbrokenRuns + 1;
    return broken ? this.decoder.uniform(length) : length;
  }

  private fillHole(place: number, isBelowHole: boolean): void {
    const { values, errors, sheet } = this.buffers;
    const source = place - (isBelowHole ? 1 : sheet.stride);
    values[place] = values[source];
    errors[place] = errors[source];
  }

  private readSample(place: number, x: number, barred: number): void {
    const { predictor, matches, buffers } = this;
    predictor.predict(place, x);
    const rank = matches ? matches.read(place, barred) : -1;
    const value = matches && rank >= 0 ? matches.candidates[rank] : this.differences.read(place);
    buffers.values[place] = value;
    buffers.ranks[place] = rank >= 0 ? Math.min(rank, 2) : RANK_OF_A_DIFFERENCE;
    matches?.learn(value);
    predictor.learn(place);
  }
}
