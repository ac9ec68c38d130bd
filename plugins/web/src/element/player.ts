import type { Showing } from "./showing.js";

/**
 * A picture is drawn again if its width is off by this share. A drawn size is rounded, which changes the element's own
 * size a little, so an exact match could be chased for ever.
 */
const WIDTH_TOLERANCE = 0.02;

/** A player keeps an element's picture up to date: drawn at its size on the screen, and at its frame in time. */
export class Player {
  #frame = 0;
  /** So many frames have been shown, counting every repeat. */
  #shown = 1;
  #duration = 0;
  #drawn = { frame: 0, width: 0 };
  #isForAnySize = false;
  #drawing: Promise<void> | undefined;
  #isPlaying = false;
  #isClosed = false;

  constructor(
    private readonly showing: Showing,
    private readonly element: HTMLElement,
    private readonly present: (image: HTMLImageElement) => void,
    private readonly report: (error: unknown) => void,
  ) {}

  /** Return the present frame at the present size, or undefined if the file has nothing to show yet. */
  async draw(): Promise<HTMLImageElement | undefined> {
    const view = { ...this.showing.sizeAt(this.#scale()), frame: this.#frame };
    const picture = await this.showing.draw(view);
    this.#isForAnySize = picture?.isForAnySize ?? true;
    this.#duration = picture?.duration ?? 0;
    this.#drawn = view;
    if (this.#isForAnySize && this.showing.opened.frames === 1) this.showing.finish();
    return picture?.image;
  }

  /** Draw until the picture is up to date. Of the sizes that arrive during a draw, only the last is used. */
  redraw(): void {
    this.#drawing ??= this.#catchUp()
      .catch((error) => {
        if (!this.#isClosed) this.report(error);
        this.#isClosed = true;
      })
      .finally(() => {
        this.#drawing = undefined;
      });
  }

  /** Play an animation, for as long as the element is in a document. */
  async play(): Promise<void> {
    if (this.#isPlaying) return;
    this.#isPlaying = true;
    const { frames, plays } = this.showing.opened;
    let due = performance.now() + this.#duration;
    while (frames > 1 && this.#shown !== plays * frames && this.element.isConnected && !this.#isClosed) {
      await new Promise((wake) => setTimeout(wake, due - performance.now()));
      // Waiting for an animation frame pauses playback while the page is hidden.
      await new Promise(requestAnimationFrame);
      this.#frame = this.#shown++ % frames;
      this.redraw();
      await this.#drawing;
      due = Math.max(due + this.#duration, performance.now());
    }
    this.#isPlaying = false;
  }

  close(): void {
    this.#isClosed = true;
    this.showing.close();
  }

  async #catchUp(): Promise<void> {
    while (!this.#isClosed && this.#isStale()) {
      const image = await this.draw();
      if (image) this.present(image);
    }
  }

  #isStale(): boolean {
    const { frame, width } = this.#drawn;
    const misfit = Math.abs(this.showing.sizeAt(this.#scale()).width - width);
    return frame !== this.#frame || (!this.#isForAnySize && misfit > 1 + WIDTH_TOLERANCE * width);
  }

  /** Return the device pixels per pixel of the picture that keep it sharp, however it is fitted to its box. */
  #scale(): number {
    const { element, showing } = this;
    const scale = Math.max(element.clientWidth / showing.opened.width, element.clientHeight / showing.opened.height);
    const isUnscaled = !scale || getComputedStyle(element).objectFit === "none";
    return devicePixelRatio * (isUnscaled ? 1 : scale);
  }
}
