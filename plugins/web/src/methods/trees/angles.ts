// Section 5: angles, and their cosines and sines as integers.

export const HALF_TURN = 8192;
export const RIGHT_ANGLE = HALF_TURN / 2;
/** What `cos` and `sin` give for 1. */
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
