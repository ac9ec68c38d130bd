/** Entry 256·k + b is the checksum of the byte b followed by k zero bytes, so that four bytes take one step. */
const CRC32_TABLE = Int32Array.from({ length: 1024 }, (_, entry) => {
  let sum = entry & 255;
  for (let bit = -8; bit < 8 * (entry >> 8); bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
  return sum;
});

export function crc16(data: Uint8Array): number {
  let sum = 0xffff;
  for (const byte of data) {
    sum ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) sum = ((sum << 1) ^ (sum & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return sum;
}

export function crc32(data: Uint8Array): number {
  const [table, view] = [CRC32_TABLE, new DataView(data.buffer, data.byteOffset, data.length)];
  let sum = -1;
  let at = 0;
  for (; at + 4 <= data.length; at += 4) {
    sum ^= view.getInt32(at, true);
    sum =
      table[768 + (sum & 255)] ^ table[512 + ((sum >> 8) & 255)] ^ table[256 + ((sum >> 16) & 255)] ^ table[sum >>> 24];
  }
  for (; at < data.length; at++) sum = table[(sum ^ data[at]) & 255] ^ (sum >>> 8);
  return ~sum >>> 0;
}
