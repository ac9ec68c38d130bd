// A node's header gives the layout of its samples (docs/format.md, section 2, "Layout").

import { damaged, unknown } from "../errors.js";
import { DTYPES, hasAlpha, hasPalette, isDiscrete, isFloat, type Layout, MODES, sampleBytes } from "../layout.js";
import type { FieldReader } from "./fields.js";

/** A channel group is a run of adjacent channels that are coded by the same layers. */
export interface ChannelGroup {
  readonly first: number;
  readonly count: number;
  readonly isAlpha: boolean;
}

/** The format fixes this value. */
const MAX_CHANNELS = 4096;
/** Each mode of `MODES` needs this many channels. The mode "channels" takes any number. */
const CHANNELS_OF_MODES = [1, 3, 4, undefined, 1, 2, 2, 4, 3, 3, 3];

export function readLayout(fields: FieldReader): Layout {
  const usual = fields.bits(2);
  if (usual < 3) {
    const channels = [1, 3, 4][usual];
    return { dtype: "uint8", bigEndian: false, channels, hasChannelAxis: usual > 0, mode: MODES[usual], labels: false };
  }
  const dtype = nameOf(DTYPES, fields.escaped(3), "type of sample");
  const bigEndian = sampleBytes(dtype) > 1 && fields.bits(1) === 1;
  const channels = fields.escaped(1);
  const mode = nameOf(MODES, fields.escaped(2), "mode");
  const labels = fields.bits(1) === 1;
  return checked({ dtype, bigEndian, channels: channels || 1, hasChannelAxis: channels > 0, mode, labels });
}

export function groupsOf(layout: Layout): ChannelGroup[] {
  const colours = hasAlpha(layout) ? layout.channels - 1 : layout.channels;
  const groups: ChannelGroup[] = [];
  for (let first = 0; first < colours; first += groups[groups.length - 1].count) {
    groups.push({ first, count: isDiscrete(layout) ? colours : colours - first >= 3 ? 3 : 1, isAlpha: false });
  }
  return hasAlpha(layout) ? [...groups, { first: colours, count: 1, isAlpha: true }] : groups;
}

export function isSameLayout(one: Layout, other: Layout): boolean {
  return (Object.keys(one) as (keyof Layout)[]).every((field) => one[field] === other[field]);
}

/** Return the name that the format gives this number. `what` describes the field in the error for an unknown one. */
function nameOf<Name>(names: readonly Name[], number: number, what: string): Name {
  if (number >= names.length) throw unknown(`${what} ${number}`);
  return names[number];
}

function checked(layout: Layout): Layout {
  const { dtype, channels, mode } = layout;
  const isSound =
    channels <= MAX_CHANNELS &&
    channels === (CHANNELS_OF_MODES[MODES.indexOf(mode)] ?? channels) &&
    !(hasAlpha(layout) && dtype !== "uint8" && dtype !== "uint16") &&
    !(hasPalette(layout) && dtype !== "uint8") &&
    !(layout.labels && (isFloat(dtype) || hasAlpha(layout)));
  if (!isSound) throw damaged(`there is no layout of ${channels} channels of ${dtype} in mode ${mode}`);
  return layout;
}
