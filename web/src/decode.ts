import type { Part } from "./core.js";
import { Decoder, type Places } from "./decoder.js";
import { TpdError } from "./error.js";
import { absolute, files } from "./files.js";

export type Bytes = ArrayBufferLike | ArrayBufferView;

/**
 * The bytes of a .tpdict file; its URL; or the URL of a folder that holds dictionaries as
 * ID.tpdict. In Node a path may stand for a URL.
 */
export type DictionarySource = Bytes | string | URL;

export interface DecodeOptions {
  /** Where to find a dictionary that is not bundled. One that is found stays loaded. */
  dictionaries?: DictionarySource | Iterable<DictionarySource>;
  /** Left, top, right and bottom, in full-size pixels. Only the tiles that it touches are decoded. */
  region?: readonly [number, number, number, number];
  /** Makes the result so many times smaller, with its sides rounded up. */
  reduce?: 1 | 2 | 4 | 8;
  /** Of a stack or an animation, only the frame with this number, from 0. */
  frame?: number;
}

// In the order of tpd.h's enumerations.
const COLOURS = ["grey", "grey-alpha", "rgb", "rgba", "cmyk", "other"] as const;
const SAMPLE_TYPES = [
  ["bool", Uint8Array],
  ["uint8", Uint8Array],
  ["int8", Int8Array],
  ["uint16", Uint16Array],
  ["int16", Int16Array],
  ["uint32", Uint32Array],
  ["int32", Int32Array],
  ["uint64", BigUint64Array],
  ["int64", BigInt64Array],
  ["float16", Uint16Array],
  ["float32", Float32Array],
  ["float64", Float64Array],
] as const;

export interface Decoded {
  /** Of one frame. */
  width: number;
  height: number;
  channels: number;
  /**
   * The samples as stored, in row-major order, with a palette looked up. Neither the orientation
   * nor a colour profile is applied. A float16 comes as its bits.
   */
  data: (typeof SAMPLE_TYPES)[number][1]["prototype"];
  dtype: (typeof SAMPLE_TYPES)[number][0];
  /** That of the array that Python's `tcodec.decode` gives. */
  shape: number[];
  /** What the channels hold. */
  colour: (typeof COLOURS)[number];
  /** How many the file has. */
  frames: number;
}

const decoder = new Decoder(files);

/** The pixels of a .tpd file, decoded on the calling thread. Rejects with a `TpdError`. */
export async function decode(bytes: Bytes, options: DecodeOptions = {}): Promise<Decoded> {
  const part = partOf(options);
  const file = asBytes(bytes, "the bytes of a .tpd file");
  return decoder.open(file, part, placesOf(options.dictionaries ?? []), (opened) => {
    const { bytes, width, height, channels, shape, frames, colour, sampleType } = opened.info(part);
    const [dtype, Samples] = SAMPLE_TYPES[sampleType];
    const data = new Samples(opened.decode(part, bytes).buffer);
    return { width, height, channels, data, dtype, shape, colour: COLOURS[colour], frames };
  });
}

function partOf({ region, reduce, frame }: DecodeOptions): Part {
  const isCount = (value: number) => Number.isInteger(value) && value >= 0 && value < 2 ** 31;
  const refuse = (name: string, value: unknown, wanted: string) => {
    throw new TpdError("invalid-argument", `${name} is ${JSON.stringify(value)}. Give ${wanted}.`);
  };
  if (
    region != null &&
    !(region.length === 4 && region.every?.(isCount) && region[2] > region[0])
  ) {
    refuse("region", region, "left, top, right and bottom, as whole numbers");
  }
  if (reduce != null && ![1, 2, 4, 8].includes(reduce)) refuse("reduce", reduce, "1, 2, 4 or 8");
  if (frame != null && !isCount(frame)) refuse("frame", frame, "a whole number from 0");
  return [...(region ?? ([0, 0, 0, 0] as const)), reduce ?? 1, frame ?? -1];
}

function placesOf(sources: DictionarySource | Iterable<DictionarySource>): Places {
  const isUrl = (source: unknown) => typeof source === "string" || source instanceof URL;
  const isList =
    !isUrl(sources) && !ArrayBuffer.isView(sources) && Symbol.iterator in Object(sources);
  const list = isList
    ? [...(sources as Iterable<DictionarySource>)]
    : [sources as DictionarySource];
  const wanted = "the bytes or the URL of a dictionary";
  return {
    given: list.flatMap((source) => (isUrl(source) ? [] : [asBytes(source, wanted)])),
    urls: list.filter(isUrl).map((source) => absolute(source).href),
  };
}

function asBytes(value: Bytes, wanted: string): Uint8Array {
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  // Unlike instanceof, the tag also knows a buffer from another frame of the page.
  const kind = Object.prototype.toString.call(value).slice("[object ".length, -1);
  if (kind.endsWith("ArrayBuffer")) return new Uint8Array(value);
  const message = `Expected ${wanted}, and got ${kind}. Give a Uint8Array or an ArrayBuffer.`;
  throw new TpdError("invalid-argument", message);
}
