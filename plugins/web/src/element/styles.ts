// The CSS property `content` makes the element itself a replaced element, as an <img> is. So the browser sizes it, fits
// its picture and manages its colours by the same rules.

import type { Size } from "../canvas.js";

export interface Look {
  /** The picture is the image, at its natural size in CSS pixels. Either may not be known yet. */
  image?: HTMLImageElement;
  natural?: Size;
  /** With no picture, the element shows its `alt` as text. */
  isBroken?: boolean;
}

/** Return an element's own style. As with an <img>, the page's CSS overrides its attributes, and those its picture. */
export function styleOf(element: Element, { image, natural, isBroken }: Look): string {
  const [width, height] = ["width", "height"].map((name) =>
    /^\s*(\d+(?:\.\d+)?)(%?)/.exec(element.getAttribute(name) ?? ""),
  );
  const rules = Object.entries({ width, height }).map(([name, side]) => side && `${name}:${side[1]}${side[2] || "px"}`);
  const given = width && height && !width[2] && !height[2] ? `${width[1]}/${height[1]}` : "";
  rules.push(`aspect-ratio:auto ${natural ? `${natural.width}/${natural.height}` : given}`);
  if (isBroken) rules.push("display:inline-block");
  else if (image) {
    // The density gives the picture its natural size, whatever size it was drawn at.
    const density = image.naturalWidth / (natural?.width || 1) || 1;
    rules.push(`content:image-set(url(${JSON.stringify(image.src)}) ${density}x)!important`);
  } else {
    const size = `${natural?.width ?? 0}px ${natural?.height ?? 0}px`;
    rules.push(`content:linear-gradient(#0000,#0000)!important;contain:size;contain-intrinsic-size:${size}`);
  }
  return `:host{overflow:clip;overflow-clip-margin:content-box;${rules.filter(Boolean).join(";")}}:host([hidden]){display:none}`;
}
