// An uncompressed PNG file, animated or not. It carries the pixels to the browser, which then
// manages their colour, alpha and scaling just as it does for <img>.

export interface Raster {
  width: number;
  height: number;
  /** 1 to 4: grey or RGB, then perhaps alpha. */
  channels: number;
  samples: Uint8Array | Uint16Array;
}

export interface Frame extends Raster {
  milliseconds: number;
}

type Bytes = Uint8Array<ArrayBuffer>;

const SIGNATURE = Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a);
const COLOUR_TYPES = [0, 4, 2, 6];
const LARGEST_BLOCK = 0xffff;
const ADLER_MODULUS = 65521;

/** `frames` gives `count` frames of one size and type. `loop` is how often they play; 0 for ever. */
export function toPng(frames: Iterable<Frame>, count: number, loop: number, colour: Bytes[]): Blob {
  const parts: BlobPart[] = [SIGNATURE];
  let sequence = 0;
  for (const frame of frames) {
    const { width, height, channels, samples } = frame;
    const isFirst = parts.length === 1;
    if (isFirst) {
      const format = [8 * samples.BYTES_PER_ELEMENT, COLOUR_TYPES[channels - 1], 0, 0, 0];
      parts.push(...chunk("IHDR", words(width, height), Uint8Array.from(format)), ...colour);
      if (count > 1) parts.push(...chunk("acTL", words(count, loop)));
    }
    if (count > 1) {
      const place = words(sequence++, width, height, 0, 0);
      parts.push(...chunk("fcTL", place, delay(frame.milliseconds), new Uint8Array(2)));
    }
    const data = deflate(rows(frame));
    parts.push(new Blob(isFirst ? chunk("IDAT", data) : chunk("fdAT", words(sequence++), data)));
  }
  return new Blob([...parts, ...chunk("IEND")], { type: "image/png" });
}

export function chunk(type: string, ...contents: Bytes[]): Bytes[] {
  const checked = [new TextEncoder().encode(type), ...contents];
  const length = contents.reduce((sum, part) => sum + part.length, 0);
  return [words(length), ...checked, words(~checked.reduce(crc32, ~0))];
}

/** Big-endian, 32 bits each. */
export function words(...values: number[]): Bytes {
  const view = new DataView(new ArrayBuffer(4 * values.length));
  values.forEach((value, index) => view.setUint32(4 * index, value));
  return new Uint8Array(view.buffer);
}

/** A zlib stream of stored blocks. */
export function deflate(bytes: Uint8Array): Bytes {
  const blocks = Math.ceil(bytes.length / LARGEST_BLOCK);
  const out = new Uint8Array(2 + 5 * blocks + bytes.length + 4);
  out.set([0x78, 0x01]);
  for (let block = 0; block < blocks; block++) {
    const part = bytes.subarray(block * LARGEST_BLOCK, (block + 1) * LARGEST_BLOCK);
    const at = 2 + block * (5 + LARGEST_BLOCK);
    const size = part.length;
    out.set([Number(block === blocks - 1), size, size >> 8, ~size, ~size >> 8], at);
    out.set(part, at + 5);
  }
  out.set(words(adler32(bytes)), out.length - 4);
  return out;
}

/** A fraction of a second, of two 16-bit numbers. */
function delay(milliseconds: number): Bytes {
  const perSecond = milliseconds <= 0xffff ? 1000 : 1;
  const ticks = Math.min(Math.round((milliseconds * perSecond) / 1000), 0xffff);
  return words(ticks * 0x10000 + perSecond);
}

/** Each row is a zero, for no filter, and then its samples, big-endian. */
function rows({ height, samples }: Raster): Uint8Array {
  const length = samples.length / height;
  const stride = 1 + length * samples.BYTES_PER_ELEMENT;
  const out = new Uint8Array(height * stride);
  const view = new DataView(out.buffer);
  for (let y = 0; y < height; y++) {
    const row = samples.subarray(y * length, (y + 1) * length);
    if (row instanceof Uint8Array) out.set(row, y * stride + 1);
    else for (let x = 0; x < length; x++) view.setUint16(y * stride + 1 + 2 * x, row[x]);
  }
  return out;
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

function crc32(crc: number, bytes: Uint8Array): number {
  for (let i = 0; i < bytes.length; i++) crc = CRC_TABLE[(crc ^ bytes[i]) & 0xff] ^ (crc >>> 8);
  return crc;
}

function adler32(bytes: Uint8Array): number {
  let low = 1;
  let high = 0;
  // The sums of 2,048 bytes stay small integers, which are the quickest.
  for (let start = 0; start < bytes.length; start += 2048) {
    const end = Math.min(start + 2048, bytes.length);
    for (let i = start; i < end; i++) high += low += bytes[i];
    low %= ADLER_MODULUS;
    high %= ADLER_MODULUS;
  }
  return high * 0x10000 + low;
}
