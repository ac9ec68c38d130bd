// These functions fill the page's tables. A file's metadata is untrusted, so it is only ever inserted as text.

import type { Info } from "../src/gwformat.js";

/** A metadata value is shortened to this many characters, so that a long one does not swamp the table. */
const MAX_CHARACTERS = 200;

export const byId = <Kind extends HTMLElement>(id: string) => document.getElementById(id) as Kind;

export function createElement<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, ...children: (Node | string)[]) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

export function listMetadata({ metadata }: Info): void {
  const rows = Object.entries(metadata).map(([key, value]) =>
    createElement("tr", createElement("th", key), createElement("td", textOf(value))),
  );
  byId("metadata").replaceChildren(...rows);
}

/** Fill the table of bytes per layer, with the largest first. */
export function listParts({ parts, fileSize }: Info): void {
  const rows = Object.entries(parts)
    .sort(([, one], [, other]) => other - one)
    .map(([name, size]) => {
      const bar = Object.assign(createElement("progress"), { max: fileSize, value: size });
      return createElement(
        "tr",
        createElement("th", name),
        createElement("td", bar),
        createElement("td", size.toLocaleString("en")),
      );
    });
  byId("parts").replaceChildren(...rows);
}

/** Return a metadata value as short text. A byte string is shown as its length. */
function textOf(value: unknown): string {
  const plain = (_: string, item: unknown) =>
    item instanceof Uint8Array ? `${item.length} bytes` : typeof item === "bigint" ? `${item}` : item;
  const item = plain("", value);
  const text = typeof item === "string" ? item : JSON.stringify(item, plain);
  return text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}…` : text;
}
