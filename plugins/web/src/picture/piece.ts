// A piece's layers are decoded and combined into its samples (docs/format.md, section 3).

import { type Canvas, recyclePlanes } from "../canvas.js";
import { type Anatomy, anatomyOf, type GroupLayers, isSlab } from "../container/anatomy.js";
import { FieldReader } from "../container/fields.js";
import { type ChannelGroup, groupsOf } from "../container/layout-fields.js";
import { checkPayloads, type Node } from "../container/node.js";
import { damaged } from "../errors.js";
import { type Layout, newSamples, pixelBytes, type Samples } from "../layout.js";
import type { Meter } from "../limits.js";
import { type Holes, loadHoles, planesOf } from "./group.js";
import type { Mapping } from "./mapping.js";
import { nodataStepper } from "./nodata.js";
import { fillWhere, readSamples, sampleMaker } from "./values.js";

/** An open group has all that is needed to draw one group of channels and turn it into samples. */
export interface OpenGroup {
  readonly layers: GroupLayers;
  readonly channels: ChannelGroup;
  readonly mapping: Mapping;
  readonly canvas: Canvas;
  readonly mask: Holes | undefined;
}

/** Assembling a piece costs this much work per byte of its samples. */
const WORK_PER_BYTE = 2;
/** A sample of the `specials` layer, modulo 4, selects one of these values. 0 leaves the picture's sample alone. */
const SPECIALS = [0, Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];

export class Piece {
  readonly anatomy: Anatomy;

  constructor(
    readonly node: Node,
    private readonly meter: Meter,
  ) {
    this.anatomy = anatomyOf(node);
    checkPayloads(node);
    meter.spend(WORK_PER_BYTE * node.width * node.height * pixelBytes(node.layout));
  }

  /** Return the piece's slices in order. The caller must not change them. */
  async slices(): Promise<Iterator<Samples, void>> {
    const { node, meter } = this;
    const { whole } = this.anatomy;
    if (!isSlab(node.kind)) return [await this.samples()].values();
    const nodata = whole.nodata ? readRawSamples(whole.nodata, node.layout, 1) : null;
    const { payload } = node.layers[node.layers.length - 1];
    return (await import("../layers/slab.js")).openSlab(
      node.kind,
      payload,
      node,
      node.depth,
      node.layout,
      nodata,
      meter,
    );
  }

  holes(): Promise<Holes | undefined> {
    const { node, anatomy, meter } = this;
    return loadHoles(anatomy.whole.nodata ?? anatomy.whole.holes, node.layout.dtype, node.layout.channels, node, meter);
  }

  async *groups(): AsyncGenerator<OpenGroup> {
    const { node, anatomy, meter } = this;
    for (const [number, channels] of groupsOf(node.layout).slice(0, anatomy.groups.length).entries()) {
      const layers = anatomy.groups[number];
      const mapping = (await import("./mapping.js")).mappingOf(node, channels, anatomy.whole.range, layers.values);
      meter.spend(mapping.work * mapping.planeCount * node.width * node.height);
      const canvas = { width: node.width, height: node.height, channels: mapping.planeCount, meter };
      const mask = await loadHoles(layers.mask, node.layout.dtype, channels.count, node, meter);
      yield { layers, channels, mapping, canvas, mask };
    }
  }

  private async samples(): Promise<Samples> {
    const { node, meter } = this;
    const { layout } = node;
    const { whole, groups } = this.anatomy;
    const area = node.width * node.height;
    const holes = await this.holes();
    let isExact = Boolean(whole.raw);
    let samples = whole.raw ? readRawSamples(whole.raw, layout, area) : await this.drawn(holes);
    if (whole.correction) {
      const { readCorrection } = await import("../layers/correction.js");
      const base = groups.length ? samples : null;
      const corrected = readCorrection(whole.correction, node, layout, base, holes?.where ?? null, meter);
      [samples, isExact] = [corrected.samples, corrected.tolerance === 0];
    }
    if (holes && whole.nodata && !isExact) {
      const stepOff = nodataStepper(layout);
      for (let pixel = 0; pixel < area; pixel++) if (!holes.where[pixel]) stepOff(samples, pixel, holes.value);
    }
    if (whole.specials) await this.setSpecials(whole.specials, samples);
    if (holes) fillWhere(samples, holes.where, holes.value);
    return samples;
  }

  /** Return the samples that the groups draw, before any correction. */
  private async drawn(holes: Holes | undefined): Promise<Samples> {
    const { width, height, layout } = this.node;
    const samples = newSamples(layout.dtype, width * height * layout.channels);
    for await (const { layers, channels, mapping, canvas, mask } of this.groups()) {
      const hidden = [holes, mask].flatMap((each) => (each ? [each.where] : []));
      const planes = await planesOf(layers, canvas, hidden);
      mapping.paint(planes, samples);
      recyclePlanes(planes);
      if (mask) fillWhere(samples, mask.where, mask.value, channels.first);
    }
    return samples;
  }

  private async setSpecials(payload: Uint8Array, samples: Samples): Promise<void> {
    const { node, meter } = this;
    const layout: Layout = { ...node.layout, dtype: "uint8", mode: "channels" };
    const codes = (await import("../layers/correction.js")).readCorrection(payload, node, layout, null, null, meter);
    const specials = SPECIALS.map(sampleMaker(node.layout.dtype));
    for (const [at, code] of (codes.samples as Uint8Array).entries()) if (code % 4) samples[at] = specials[code % 4];
  }
}

/** Return the value of a piece's `nodata` layer, or undefined if it has none. */
export function nodataOf(piece: Node): Samples | undefined {
  const { nodata } = anatomyOf(piece).whole;
  return nodata && readSamples(new FieldReader(nodata), piece.layout.dtype, piece.layout.channels);
}

/** Read a payload that must hold exactly `pixels` uncompressed pixels. */
function readRawSamples(payload: Uint8Array, layout: Layout, pixels: number): Samples {
  if (payload.length !== pixels * pixelBytes(layout)) throw damaged("a layer has not as many samples as it should");
  return readSamples(new FieldReader(payload), layout.dtype, pixels * layout.channels);
}
