import { Decompress } from "fzstd";

const SINGLE_SEGMENT = 0x20;
const LARGEST_BLOCK = 128 << 10;

/** Decompresses a frame, whose header libtpd has checked. Returns the length, or -1 on failure. */
export function decompress(frame: Uint8Array, out: Uint8Array): number {
  // fzstd allocates the whole window that a frame states, though no match reaches past the output.
  const copy = frame.slice();
  if (!(copy[4] & SINGLE_SEGMENT)) {
    const exponent = Math.ceil(Math.log2(Math.max(out.length, LARGEST_BLOCK)));
    copy[5] = Math.min(copy[5], (exponent - 10) << 3);
  }
  let length = 0;
  try {
    new Decompress((block) => {
      out.set(block, length); // throws once `out` is full
      length += block.length;
    }).push(copy, true);
    return length;
  } catch {
    return -1;
  }
}
