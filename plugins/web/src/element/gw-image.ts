import { fromBase64 } from "../base64.js";
import type { Size } from "../canvas.js";
import { Showing } from "./showing.js";

const STYLE = `
  :host { display: inline-block; position: relative; contain: size; overflow: hidden; }
  :host([hidden]) { display: none; }
  canvas, img { position: absolute; inset: 0; width: 100%; height: 100%; }`;

// Workers and Node have no HTMLElement, but must still be able to load this module.
const ElementBase = globalThis.HTMLElement ?? (Object as never);

/**
 * The `<gw-image>` element shows a .gw file. Its attributes are `src`, `alt`, `placeholder`, `width` and `height`. It
 * fires `load` and `error`, as an `<img>` does.
 */
export class GWImageElement extends ElementBase {
  static observedAttributes = ["src", "placeholder", "alt", "width", "height"];

  declare src: string;
  declare placeholder: string;
  declare alt: string;

  static {
    for (const name of ["src", "placeholder", "alt"]) {
      Object.defineProperty(GWImageElement.prototype, name, {
        get(this: Element) {
          return this.getAttribute(name) ?? "";
        },
        set(this: Element, value: string) {
          this.setAttribute(name, value);
        },
      });
    }
  }

  private readonly root = this.attachShadow({ mode: "open" });
  private readonly sheet = new CSSStyleSheet();
  private readonly observer = new ResizeObserver(() => this.redraw());
  private loading = new AbortController();
  private showing: Showing | undefined;
  private natural: Size = { width: 0, height: 0 };
  private drawnAt = "";
  private isRedrawing = false;

  constructor() {
    super();
    this.root.adoptedStyleSheets = [this.sheet];
  }

  connectedCallback(): void {
    this.role ??= "img";
    this.restyle();
    this.reload();
    try {
      // The device-pixel box also changes when the screen's pixel density does.
      this.observer.observe(this, { box: "device-pixel-content-box" });
    } catch {
      this.observer.observe(this);
    }
  }

  disconnectedCallback(): void {
    this.observer.disconnect();
    this.loading.abort();
    this.present(undefined, []);
  }

  attributeChangedCallback(name: string, before: string | null, value: string | null): void {
    if (name === "alt") this.ariaLabel = value;
    else if (name === "width" || name === "height") this.restyle();
    else if (this.isConnected && value !== before) this.reload();
  }

  private reload(): void {
    this.loading.abort();
    const loading = new AbortController();
    this.loading = loading;
    // Loading waits for a microtask, so that setting several attributes at once causes only one load.
    queueMicrotask(() => loading.signal.aborted || void this.load(loading.signal));
  }

  private async load(signal: AbortSignal): Promise<void> {
    const { src, placeholder } = this;
    const previewLoading = new AbortController();
    signal.addEventListener("abort", () => previewLoading.abort());
    const preview = placeholder ? this.showPreview(placeholder, previewLoading.signal) : undefined;
    if (!src) return placeholder ? undefined : this.present(undefined, []);
    try {
      const picture =
        (/\.gw([?#]|$)/i.test(src) ? undefined : await loadNativeImage(src)) ?? (await fetchBytes(src, signal));
      if (picture instanceof Uint8Array) await this.show(picture, signal, () => previewLoading.abort());
      else if (!signal.aborted) {
        previewLoading.abort();
        this.resize({ width: picture.naturalWidth, height: picture.naturalHeight });
        this.present(undefined, [picture]);
      }
      if (!signal.aborted) this.dispatchEvent(new Event("load"));
    } catch (error) {
      await preview;
      if (!signal.aborted) this.fail(error, !placeholder);
    }
  }

  private async showPreview(base64: string, signal: AbortSignal): Promise<void> {
    try {
      await this.show(fromBase64(base64), signal);
    } catch (error) {
      if (!signal.aborted) this.fail(error, !this.src);
    }
  }

  private async show(bytes: Uint8Array, signal: AbortSignal, onOpen?: () => void): Promise<void> {
    const showing = new Showing();
    try {
      const opened = await showing.open(bytes);
      if (signal.aborted) return;
      onOpen?.();
      this.resize(opened);
      const size = this.sizeOnScreen();
      const duration = await showing.draw(size);
      if (signal.aborted) return;
      this.present(showing, [showing.canvas]);
      this.drawnAt = JSON.stringify(size);
      void this.redraw();
      showing.play(opened, duration).catch((error) => this.fail(error, false));
    } finally {
      if (this.showing !== showing) showing.close();
    }
  }

  /**
   * Redraw until the canvas matches the size on screen. Of the sizes that arrive during a draw, only the last is used.
   */
  private async redraw(): Promise<void> {
    if (this.isRedrawing) return;
    this.isRedrawing = true;
    while (this.showing && this.drawnAt !== JSON.stringify(this.sizeOnScreen())) {
      const size = this.sizeOnScreen();
      this.drawnAt = JSON.stringify(size);
      await this.showing.draw(size).catch((error) => this.fail(error, false));
    }
    this.isRedrawing = false;
  }

  /** Replace the element's contents, and close the file that it showed before. */
  private present(showing: Showing | undefined, children: Node[]): void {
    this.showing?.close();
    this.showing = showing;
    this.root.replaceChildren(...children);
  }

  private fail(error: unknown, showsAlt: boolean): void {
    if (showsAlt) {
      this.present(undefined, [document.createTextNode(this.alt)]);
      this.resize({ width: 0, height: 0 });
    }
    this.dispatchEvent(new ErrorEvent("error", { error, message: (error as Error).message }));
  }

  private sizeOnScreen(): Size {
    return { width: this.clientWidth * devicePixelRatio || 1, height: this.clientHeight * devicePixelRatio || 1 };
  }

  private resize({ width, height }: Size): void {
    this.natural = { width, height };
    this.restyle();
  }

  /**
   * Update the element's size rules. As with an `<img>`, the page's CSS overrides the `width` and `height` attributes,
   * and those override the picture's own size.
   */
  private restyle(): void {
    const { width, height } = this.natural;
    const given = ["width", "height"].map((name) => [name, Number(this.getAttribute(name))] as const);
    const sides = given.map(([name, length]) => (length > 0 ? `${name}: ${length}px;` : "")).join("");
    const own = width
      ? `contain-intrinsic-size: ${width}px ${height}px; aspect-ratio: ${width / height};`
      : "contain: none;";
    this.sheet.replaceSync(`${STYLE} :host { ${own} ${sides} }`);
  }
}

/** Load a URL as an ordinary image, or return undefined if the browser cannot decode it. */
async function loadNativeImage(url: string): Promise<HTMLImageElement | undefined> {
  const image = Object.assign(new Image(), { alt: "", src: url });
  return image.decode().then(
    () => image,
    () => undefined,
  );
}

async function fetchBytes(url: string, signal: AbortSignal): Promise<Uint8Array> {
  const response = await fetch(url, { signal });
  if (!response.ok) throw new Error(`cannot fetch ${url}: ${response.status} ${response.statusText}`);
  return new Uint8Array(await response.arrayBuffer());
}
