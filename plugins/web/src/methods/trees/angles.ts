// Angles, and their cosines and sines, are integers (docs/format.md, section 5).

/** An angle of 180 degrees has this value. The format fixes this value. */
export const HALF_TURN = 8192;
export const RIGHT_ANGLE = HALF_TURN / 2;
/** `cos` and `sin` return their results multiplied by this. */
export const UNIT = 65536;

const SINES = new Int32Array(RIGHT_ANGLE + 1);
for (let angle = 0; angle <= RIGHT_ANGLE; angle++) {
  SINES[angle] = Math.round(UNIT * Math.sin((angle * Math.PI) / HALF_TURN));
}

export function cos(angle: number): number {
  return angle <= RIGHT_ANGLE ? SINES[RIGHT_ANGLE - angle] : -SINES[angle - RIGHT_ANGLE];
}

export function sin(angle: number): number {
  return SINES[angle <= RIGHT_ANGLE ? angle : HALF_TURN - angle];
}
