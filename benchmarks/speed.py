"""Encoding and decoding on one thread, beside AVIF and WebP, near 0.75 bits per pixel.

Each codec gets, for each image, the quality whose file is nearest to that rate. A speed is all
pixels over the sum of the images' best CPU times. Decoding is through Pillow for every codec.
The default dictionary is also timed beside photo@1, which it must not decode more slowly than.
"""

from functools import cache, partial
from statistics import fmean

import numpy as np
from harness import open_and_load, parse_arguments, photographs, print_header, print_row, race

import tcodec
from tcodec.dictionary import resolve
from tcodec.evaluation.curves import Codec, measure_point
from tcodec.evaluation.peers import Avif, DefaultAvif, WebP, one_thread
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.sizing import encode_near
from tcodec.evaluation.subject import Subject
from tcodec.evaluation.tables import full_name

BITS_PER_PIXEL = 0.75


@cache
def near_the_rate(codec: Codec, sample: Sample) -> tuple[float, bytes]:
    return encode_near(codec, sample, BITS_PER_PIXEL * sample.area / 8)


def duel(ours: Codec, peer: Codec, samples: list[Sample]) -> np.ndarray:
    """Megapixels per second: encoding by ours and by the peer, then decoding."""
    seconds = np.zeros(4)
    for sample in samples:
        found = {codec: near_the_rate(codec, sample) for codec in (ours, peer)}
        encoders = [partial(codec.encode, sample, setting) for codec, (setting, _) in found.items()]
        decoders = [partial(open_and_load, data) for _, data in found.values()]
        seconds += race(*encoders, rounds=2) + race(*decoders, rounds=9)
    return sum(sample.area for sample in samples) / 1e6 / seconds


def size_at_equal_psnr(sample: Sample, effort: int, peer: Codec) -> float:
    """Our file over the peer's, where ours reaches at least the peer's PSNR."""
    setting, _ = near_the_rate(peer, sample)
    point = measure_point(peer, sample, setting, ["psnr"])
    data = tcodec.encode(sample.array, psnr=point.scores["psnr"], effort=effort, tune="psnr")
    return len(data) / point.size


def main() -> None:
    samples = [Sample.of(pixels) for pixels in photographs(parse_arguments(__doc__))]
    photo = resolve("photo")
    print_header(f"One thread, {len(samples)} images near {BITS_PER_PIXEL} bits per pixel")
    for ours, peer, encoding_aim, decoding_aim in (
        (Subject(photo, tune="psnr"), Avif(), 1.3, 0.8),
        (Subject(photo, tune="visual"), DefaultAvif(), 1.3, 0.8),
        (Subject(photo, tune="visual"), Subject(resolve("photo@1"), tune="visual"), None, 1.0),
        (Subject(photo, effort=1, tune="psnr"), WebP(), 1.0, None),
    ):
        with one_thread():
            speeds = duel(ours, peer, samples)
        aims = {"Encode": encoding_aim, "Decode": decoding_aim}
        for (work, aim), (mine, theirs) in zip(aims.items(), speeds.reshape(2, 2), strict=True):
            print_row(
                f"{work}, effort {ours.effort}, {ours.variant}",
                f"{mine:.2f} MP/s",
                f"{theirs:.2f} MP/s, {full_name(peer)}",
                mine / theirs,
                at_least=aim,
            )
    ratio = fmean(size_at_equal_psnr(sample, 1, WebP()) for sample in samples)
    print_row("Bytes at equal PSNR, effort 1", f"{ratio - 1:+.1%}", "WebP", ratio, at_most=0.8)


if __name__ == "__main__":
    main()
