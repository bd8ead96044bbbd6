"""tcodec itself, as a codec to be measured: whole files, on one thread."""

from dataclasses import dataclass

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.evaluation.curves import DEEP_RATES, Ladder, single_pixels
from tcodec.evaluation.metrics import METRICS
from tcodec.evaluation.samples import Sample
from tcodec.image.layout import LossySettings, Tune
from tcodec.imagefiles.modes import to_picture
from tcodec.pipeline.decoder import decode_array
from tcodec.pipeline.encoder import encode_picture
from tcodec.pipeline.options import EncodeOptions


@dataclass(frozen=True)
class Subject:
    """Meets `curves.Codec`. The setting is `quality`, or for 16 bits a rate in bits per pixel."""

    dictionary: Dictionary
    effort: int = LossySettings.effort
    tune: Tune = "psnr"
    metrics: tuple[str, ...] = tuple(METRICS)

    @property
    def name(self) -> str:
        return f"tcodec {self.dictionary.label}"

    @property
    def variant(self) -> str:
        return f"tune={self.tune}"

    @property
    def version(self) -> str:
        return f"dictionary {self.dictionary.id.hex()}"

    def supports(self, sample: Sample) -> bool:
        return True

    def ladder(self, sample: Sample) -> Ladder:
        if sample.layout.bits == 16:
            return Ladder("bits per pixel", DEEP_RATES)
        return Ladder("quality", (14, 27, 40, 53, 66, 80), (0,), (90, 100), slack=3)

    def describe(self, sample: Sample) -> str:
        if sample.layout.bits == 16:
            target = "max_bytes=x·pixels/8"
        else:
            target = "quality=x, alpha_quality=x" if sample.layout.alpha else "quality=x"
        return f"{target}, effort={self.effort}, tune={self.tune!r}, threads=1"

    def encode(self, sample: Sample, setting: float) -> bytes:
        if sample.layout.bits == 16:
            return self._encode(sample, max_bytes=max(1, round(setting * sample.area / 8)))
        return self.encode_at_quality(sample, setting)

    def encode_at_quality(self, sample: Sample, quality: float) -> bytes:
        return self._encode(sample, quality=quality)

    def decode(self, data: bytes) -> np.ndarray:
        return decode_array(data, region=None, dictionary=self.dictionary, threads=1)

    def smallest_file(self, sample: Sample) -> int:
        files = [self.encode_at_quality(pixel, 0) for pixel in single_pixels(sample)]
        self.decode(files[0])
        return min(map(len, files))

    def _encode(
        self, sample: Sample, quality: float | None = None, max_bytes: int | None = None
    ) -> bytes:
        options = EncodeOptions(
            quality=quality,
            max_bytes=max_bytes,
            alpha_quality=quality if sample.layout.alpha else None,
            dictionary=self.dictionary,
            effort=self.effort,
            tune=self.tune,
            threads=1,
        )
        return encode_picture(to_picture(sample.pixels), options)


def tunings(dictionary: Dictionary, effort: int, tune: Tune | None) -> list[Subject]:
    """Unless `tune` is given, PSNR judges tune="psnr" and the other metrics the default tune."""
    if tune is not None or dictionary.kind == "grid":
        return [Subject(dictionary, effort, tune or "psnr")]
    return [
        Subject(dictionary, effort, "psnr", ("psnr",)),
        Subject(dictionary, effort, LossySettings.tune, ("ssim", "ms-ssim", "ssimulacra2")),
    ]
