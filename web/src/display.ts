// From a .tpd file to a PNG file that looks as the picture should.

import type { Info, OpenedFile, Part } from "./core.js";
import { TpdError } from "./error.js";
import { orientationOf, upright } from "./orientation.js";
import { chunk, deflate, type Frame, type Raster, toPng, words } from "./png.js";

// From formats/tpd.md and tpd.h.
const CHUNK = {
  icc: 1,
  exif: 2,
  xmp: 3,
  gamma: 5,
  chromaticity: 6,
  cicp: 8,
  maxValue: 9,
  premultiplied: 10,
};
const SAMPLE = { bool: 0, uint8: 1, uint16: 3 };
const COLOUR = { cmyk: 4, other: 5 };
// An animation is decoded whole before it is shown.
const LARGEST_ANIMATION_BYTES = 2 ** 30;

export const oneFrame = (frame: number): Part => [0, 0, 0, 0, 1, frame];

/** An animation plays. Of any other stack, the first frame is shown. */
export function display(file: OpenedFile): Blob {
  const first = file.info(oneFrame(0));
  if (first.colour === COLOUR.other || !Object.values(SAMPLE).includes(first.sampleType)) {
    const message = "The file holds measurements, not a picture. Read its samples with decode().";
    throw new TpdError("invalid-argument", message);
  }
  const infos = animationFrames(file, first) ?? [first];
  const orientation = orientationOf(file.chunk(CHUNK.exif), file.chunk(CHUNK.xmp));
  const [maxValue] = varints(file.chunk(CHUNK.maxValue));
  const [premultiplied] = varints(file.chunk(CHUNK.premultiplied));

  function* frames(): Iterable<Frame> {
    for (const [number, info] of infos.entries()) {
      const bytes = file.decode(oneFrame(number), info.bytes);
      const samples = info.sampleType === SAMPLE.uint16 ? new Uint16Array(bytes.buffer) : bytes;
      const raster = { width: info.width, height: info.height, channels: info.channels, samples };
      const white = info.sampleType === SAMPLE.bool ? 1 : maxValue;
      normalise(raster, info, white, Boolean(premultiplied));
      const shown = info.colour === COLOUR.cmyk ? fromCmyk(raster) : raster;
      yield { ...upright(shown, orientation), milliseconds: info.duration };
    }
  }
  // An animation that does not say how often it plays, plays once, as a GIF does.
  const loop = first.loop < 0 ? 1 : first.loop;
  return toPng(
    frames(),
    infos.length,
    loop,
    first.colour === COLOUR.cmyk ? [] : colourChunks(file),
  );
}

function animationFrames(file: OpenedFile, first: Info): Info[] | null {
  if (first.frames === 1) return null;
  if (first.loop < 0 && !first.duration && !file.info(oneFrame(1)).duration) return null;
  if (first.frames * (first.bytes + 100) > LARGEST_ANIMATION_BYTES) {
    const message = "The animation is over 1 GiB when decoded. Read its frames with decode().";
    throw new TpdError("over-limit", message);
  }
  const infos = Array.from({ length: first.frames }, (_, number) => file.info(oneFrame(number)));
  const kind = (info: Info) => String([info.width, info.height, info.colour, info.sampleType]);
  return infos.every((info) => kind(info) === kind(first)) ? infos : null;
}

/** In place: 0 becomes black, the type's largest value white, and colour is not premultiplied. */
function normalise(raster: Raster, info: Info, white: number | undefined, premultiplied: boolean) {
  const { samples, channels } = raster;
  const peak = 256 ** samples.BYTES_PER_ELEMENT - 1;
  if (white && white !== peak) {
    for (let i = 0; i < samples.length; i++) {
      samples[i] = Math.min(peak, Math.round((samples[i] * peak) / white));
    }
  }
  if (premultiplied && channels % 2 === 0 && info.colour !== COLOUR.cmyk) {
    for (let alpha = channels - 1; alpha < samples.length; alpha += channels) {
      const scale = peak / (samples[alpha] || 1);
      for (let i = alpha - channels + 1; i < alpha; i++) {
        samples[i] = Math.min(peak, Math.round(samples[i] * scale));
      }
    }
  }
  if (info.minIsWhite) for (let i = 0; i < samples.length; i += channels) samples[i] ^= peak;
}

/** Without the profile, which PNG cannot carry. */
function fromCmyk({ width, height, samples: inks }: Raster): Raster {
  const samples = new Uint8Array(3 * width * height);
  for (let from = 0, to = 0; from < inks.length; from += 4) {
    const paper = (255 - inks[from + 3]) / 255;
    for (let ink = 0; ink < 3; ink++) samples[to++] = Math.round((255 - inks[from + ink]) * paper);
  }
  return { width, height, channels: 3, samples };
}

function colourChunks(file: OpenedFile): Uint8Array<ArrayBuffer>[] {
  const profile = file.chunk(CHUNK.icc);
  const [cicp, gamma, chromaticity] = [CHUNK.cicp, CHUNK.gamma, CHUNK.chromaticity].map((type) =>
    varints(file.chunk(type)),
  );
  return [
    cicp.length === 4 ? chunk("cICP", Uint8Array.from(cicp)) : [],
    profile ? chunk("iCCP", new TextEncoder().encode("ICC\0\0"), deflate(profile)) : [],
    !profile && gamma.length === 1 ? chunk("gAMA", words(...gamma)) : [],
    !profile && chromaticity.length === 8 ? chunk("cHRM", words(...chromaticity)) : [],
  ].flat();
}

function varints(bytes: Uint8Array | null): number[] {
  const numbers = [];
  let [number, scale] = [0, 1];
  for (const byte of bytes ?? []) {
    number += (byte & 0x7f) * scale;
    scale *= 0x80;
    if (byte < 0x80) {
      numbers.push(number);
      [number, scale] = [0, 1];
    }
  }
  return numbers;
}
