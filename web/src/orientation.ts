// The EXIF orientation: reading it, and turning pixels by it.

import type { Raster } from "./png.js";

const ORIENTATION_TAG = 0x0112;
const LONG = 4;

/** 1 to 8, from EXIF or, failing that, from XMP. */
export function orientationOf(exif: Uint8Array | null, xmp: Uint8Array | null): number {
  const inXmp = () => /tiff:Orientation(?:=["']|>)(\d)/.exec(new TextDecoder().decode(xmp!))?.[1];
  const orientation = (exif && inExif(exif)) ?? Number(xmp && inXmp());
  return orientation >= 1 && orientation <= 8 ? orientation : 1;
}

function inExif(exif: Uint8Array): number | null {
  const view = new DataView(exif.buffer, exif.byteOffset, exif.length);
  const littleEndian = exif[0] === "I".charCodeAt(0);
  const short = (at: number) => view.getUint16(at, littleEndian);
  const long = (at: number) => view.getUint32(at, littleEndian);
  try {
    const directory = long(4);
    for (let entry = 0; entry < short(directory); entry++) {
      const at = directory + 2 + 12 * entry;
      if (short(at) === ORIENTATION_TAG) return (short(at + 2) === LONG ? long : short)(at + 8);
    }
  } catch {
    // An offset leads outside the block. A browser ignores such EXIF too.
  }
  return null;
}

export function upright(raster: Raster, orientation: number): Raster {
  if (orientation === 1) return raster;
  const { channels, samples } = raster;
  const transposed = orientation > 4;
  const [width, height] = transposed
    ? [raster.height, raster.width]
    : [raster.width, raster.height];
  // The distances in the stored samples of one step across and one step down the result.
  const row = raster.width * channels;
  const across = (transposed ? row : channels) * ([2, 3, 6, 7].includes(orientation) ? -1 : 1);
  const down = (transposed ? channels : row) * ([3, 4, 7, 8].includes(orientation) ? -1 : 1);
  const corner = Math.max(0, -across * (width - 1)) + Math.max(0, -down * (height - 1));
  const turned = samples.slice();
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0, from = corner + y * down; x < width; x++, from += across) {
      for (let channel = 0; channel < channels; channel++) turned[to++] = samples[from + channel];
    }
  }
  return { width, height, channels, samples: turned };
}
