import { fromBase64 } from "../base64.js";
import { arrivals } from "./arrivals.js";
import { Player } from "./player.js";
import { loadedImage, Showing } from "./showing.js";
import { type Look, styleOf } from "./styles.js";

const TEXTS = ["src", "placeholder", "alt", "loading"] as const;
const SIDES = ["width", "height"] as const;
/** A lazy element loads once it is this near the viewport, which is about what browsers allow an <img>. */
const LAZY_MARGIN = "1250px";

// Workers and Node have no HTMLElement, but must still be able to load this module.
const ElementBase = globalThis.HTMLElement ?? (Object as never);
/** An element keeps its picture while it is out of the document, so its file is closed only once it is collected. */
const collected = new FinalizationRegistry((showing: Showing) => showing.close());

/** The `<gw-image>` element shows a .gw file as an `<img>` shows other pictures, and has the same usual attributes. */
export class GWImageElement extends ElementBase {
  static observedAttributes = [...TEXTS, ...SIDES];

  declare src: string;
  declare placeholder: string;
  declare alt: string;
  declare loading: string;
  declare width: number;
  declare height: number;

  static {
    for (const name of [...TEXTS, ...SIDES]) {
      Object.defineProperty(GWImageElement.prototype, name, {
        get(this: GWImageElement) {
          return name === "width" || name === "height" ? this.#side(name) : (this.getAttribute(name) ?? "");
        },
        set(this: Element, value: string) {
          this.setAttribute(name, value);
        },
      });
    }
  }

  readonly #root = this.attachShadow({ mode: "open" });
  readonly #resizing = new ResizeObserver(() => this.#player?.redraw());
  readonly #internals = this.attachInternals();
  #look: Look = {};
  #player: Player | undefined;
  /** This controller aborts the load of `src`. */
  #request = new AbortController();
  /** The state is "started" once any part of `src` is on the screen. */
  #state: "waiting" | "started" | "loaded" | "failed" = "waiting";
  #stopWaiting: (() => void) | undefined;

  constructor() {
    super();
    // A property that was set before the element was defined would hide the accessor of that name.
    for (const name of [...TEXTS, ...SIDES].filter((each) => Object.hasOwn(this, each))) {
      const value = this[name];
      Reflect.deleteProperty(this, name);
      this.setAttribute(name, `${value}`);
      queueMicrotask(() => this.attributeChangedCallback(name));
    }
  }

  get complete(): boolean {
    return !this.src || this.#state === "loaded" || this.#state === "failed";
  }

  get naturalWidth(): number {
    return this.#natural("width");
  }

  get naturalHeight(): number {
    return this.#natural("height");
  }

  connectedCallback(): void {
    this.#restyle();
    try {
      // The device-pixel box also changes when the screen's pixel density does.
      this.#resizing.observe(this, { box: "device-pixel-content-box" });
    } catch {
      this.#resizing.observe(this);
    }
    this.#player?.play();
  }

  disconnectedCallback(): void {
    this.#resizing.disconnect();
  }

  attributeChangedCallback(name: string): void {
    if (name === "src" || (name === "placeholder" && this.#state !== "loaded")) this.#reload();
    else if (name === "loading" && this.loading !== "lazy") this.#stopWaiting?.();
    this.#restyle();
  }

  #natural(side: "width" | "height"): number {
    return this.#state === "started" || this.#state === "loaded" ? (this.#look.natural?.[side] ?? 0) : 0;
  }

  #side(side: "width" | "height"): number {
    if (!this.getClientRects().length) return Number.parseInt(this.getAttribute(side) ?? "", 10) || this.#natural(side);
    const style = getComputedStyle(this);
    const paddings =
      side === "width" ? [style.paddingLeft, style.paddingRight] : [style.paddingTop, style.paddingBottom];
    const inside = side === "width" ? this.clientWidth : this.clientHeight;
    return Math.round(paddings.reduce((rest, padding) => rest - Number.parseFloat(padding), inside));
  }

  #reload(): void {
    this.#request.abort();
    this.#stopWaiting?.();
    this.#request = new AbortController();
    this.#state = "waiting";
    const { signal } = this.#request;
    // Loading waits for a microtask, so that setting several attributes at once causes only one load.
    queueMicrotask(() => signal.aborted || void this.#load(signal));
  }

  async #load(signal: AbortSignal): Promise<void> {
    const { src, placeholder } = this;
    const standIn = this.#showPlaceholder(placeholder, () => !signal.aborted && this.#state === "waiting");
    // A placeholder's fault matters only if there is no other picture.
    const hasStandIn = standIn.catch(() => false);
    try {
      if (!src) return (await standIn) || signal.aborted ? undefined : this.#present({});
      if (this.loading === "lazy") await this.#nearViewport();
      if (!signal.aborted) await this.#showSource(src, signal);
      if (signal.aborted) return;
      this.#state = "loaded";
      this.dispatchEvent(new Event("load"));
    } catch (error) {
      const isBroken = !(await hasStandIn) && this.#state === "waiting";
      if (signal.aborted) return;
      if (isBroken) this.#present({ isBroken });
      this.#state = "failed";
      this.#report(error);
    }
  }

  #nearViewport(): Promise<void> {
    return new Promise((resolve) => {
      const watch = (entries: IntersectionObserverEntry[]) => entries.some((each) => each.isIntersecting) && stop();
      const observer = new IntersectionObserver(watch, { rootMargin: LAZY_MARGIN });
      const stop = () => resolve(observer.disconnect());
      this.#stopWaiting = stop;
      observer.observe(this);
    });
  }

  /** Show a placeholder, and return whether there is one. */
  async #showPlaceholder(base64: string, isWanted: () => boolean): Promise<boolean> {
    if (base64) await this.#show(await Showing.open(fromBase64(base64)), isWanted);
    return base64 !== "";
  }

  async #showSource(src: string, signal: AbortSignal): Promise<void> {
    const image = /\.gw([?#]|$)/i.test(src) ? undefined : await loadedImage(src);
    if (signal.aborted) return;
    if (image) return this.#present({ image, natural: { width: image.naturalWidth, height: image.naturalHeight } });
    let shownStage = "";
    for await (const [bytes, isStart] of arrivals(src, signal)) {
      try {
        const showing = await Showing.open(bytes, isStart);
        const { stage } = showing.opened;
        const isNews =
          stage === "header" ? !this.placeholder && !this.#look.image : stage !== "preview" || stage !== shownStage;
        await this.#show(showing, () => isNews && !signal.aborted);
        if (stage !== "header" && !signal.aborted) this.#state = "started";
        shownStage = stage;
      } catch (error) {
        // The start of a file may end inside its header. If it is damaged, the whole file will say so.
        if (!isStart) throw error;
      }
    }
  }

  /** Show a file in place of what is there, unless it is no longer wanted by the time that it has been drawn. */
  async #show(showing: Showing, isWanted: () => boolean): Promise<void> {
    const natural = showing.opened;
    const player = new Player(
      showing,
      this,
      (image) => this.#player === player && this.#present({ image, natural }, player),
      (error) => this.#report(error),
    );
    try {
      // The picture takes its room first, since that decides the size to draw at.
      if (isWanted() && !this.#look.image) this.#present({ natural });
      const image = isWanted() && (await player.draw());
      if (!image || !isWanted()) return;
      this.#present({ image, natural }, player);
      collected.register(this, showing, player);
      player.redraw();
      player.play();
    } finally {
      if (this.#player !== player) showing.close();
    }
  }

  #present(look: Look, player?: Player): void {
    if (this.#player && this.#player !== player) {
      collected.unregister(this.#player);
      this.#player.close();
    }
    [this.#look, this.#player] = [look, player];
    this.#restyle();
  }

  #report(error: unknown): void {
    this.dispatchEvent(new ErrorEvent("error", { error, message: (error as Error).message }));
  }

  #restyle(): void {
    // As on an <img>, an empty `alt` marks the picture as decoration.
    const alt = this.getAttribute("alt");
    Object.assign(this.#internals, { role: alt === "" ? "none" : "img", ariaLabel: alt || null });
    this.#root.textContent = this.#look.isBroken ? this.alt : "";
    // A sheet belongs to one document, and the element may have been moved to another.
    const view = this.ownerDocument.defaultView;
    if (!view) return;
    const sheet = new view.CSSStyleSheet();
    sheet.replaceSync(styleOf(this, this.#look));
    this.#root.adoptedStyleSheets = [sheet];
  }
}
