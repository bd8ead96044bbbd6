"""The codecs that tcodec is measured against, all through Pillow and on one thread."""

import io
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module, metadata, util
from typing import Any, ClassVar

from PIL import AvifImagePlugin, Image, features
from threadpoolctl import threadpool_limits

from tcodec.errors import MissingExtraError, OptionError
from tcodec.evaluation.curves import DEEP_RATES, Ladder, single_pixels
from tcodec.evaluation.metrics import METRICS
from tcodec.evaluation.samples import Sample

_EIGHT_BIT = ("L", "LA", "RGB", "RGBA")


class Peer:
    """A format that Pillow reads and writes. It meets `curves.Codec`."""

    title: ClassVar[str]
    format: ClassVar[str]
    feature: ClassVar[str]
    qualities: ClassVar[tuple[int, ...]]
    modes: ClassVar[tuple[str, ...]] = _EIGHT_BIT

    @property
    def name(self) -> str:
        return self.title

    @property
    def variant(self) -> str:
        return ""

    @property
    def metrics(self) -> tuple[str, ...]:
        return tuple(METRICS)

    @property
    def version(self) -> str:
        return f"Pillow {Image.__version__}, {self.feature} {features.version(self.feature)}"

    @classmethod
    def installed(cls) -> bool:
        return bool(features.check(cls.feature))

    def options(self, sample: Sample, setting: Any) -> dict[str, Any]:
        """The keyword arguments of `Image.save`."""
        raise NotImplementedError

    def supports(self, sample: Sample) -> bool:
        return sample.mode in self.modes

    def ladder(self, sample: Sample) -> Ladder:
        return Ladder("quality", self.qualities)

    def describe(self, sample: Sample) -> str:
        options = self.options(sample, _Placeholder())
        return ", ".join(f"{key}={value!r}" for key, value in options.items())

    def encode(self, sample: Sample, setting: float) -> bytes:
        stream = io.BytesIO()
        sample.image.save(stream, self.format, **self.options(sample, setting))
        return stream.getvalue()

    def decode(self, data: bytes) -> Image.Image:
        image = Image.open(io.BytesIO(data), formats=[self.format])
        image.load()
        return image

    def smallest_file(self, sample: Sample) -> int:
        setting = self.ladder(sample).core[0]
        files = [self.encode(pixel, setting) for pixel in single_pixels(sample)]
        self.decode(files[0])
        return min(map(len, files))


@dataclass(frozen=True)
class _Placeholder:
    """Stands for the swept setting where options are printed."""

    text: str = "x"

    def __rtruediv__(self, numerator: float) -> "_Placeholder":
        return _Placeholder(f"{numerator}/{self.text}")

    def __repr__(self) -> str:
        return self.text


class Jpeg(Peer):
    title, format, feature = "JPEG", "JPEG", "jpg"
    qualities = (10, 20, 35, 55, 75, 88, 94)
    modes = ("L", "RGB")

    @property
    def version(self) -> str:
        return f"{super().version}, libjpeg-turbo {features.version('libjpeg_turbo')}"

    def options(self, sample: Sample, setting: Any) -> dict[str, Any]:
        return {"quality": setting, "optimize": True}


class WebP(Peer):
    title, format, feature = "WebP", "WEBP", "webp"
    qualities = (5, 20, 45, 70, 84, 92)

    def options(self, sample: Sample, setting: Any) -> dict[str, Any]:
        alpha = {"alpha_quality": setting} if sample.layout.alpha else {}
        return {"quality": setting, "method": 6, **alpha}


@dataclass(frozen=True)
class Avif(Peer):
    """AVIF tuned for PSNR. Its alpha is lossy, and follows `quality`."""

    title, format, feature = "AVIF", "AVIF", "avif"
    qualities = (25, 38, 50, 62, 74, 86)

    speed: int = 6

    @property
    def name(self) -> str:
        return f"AVIF speed {self.speed}"

    @property
    def variant(self) -> str:
        return "tuned for PSNR"

    @property
    def metrics(self) -> tuple[str, ...]:
        return ("psnr",)

    @property
    def version(self) -> str:
        engines = {name: AvifImagePlugin.get_codec_version(name) for name in ("aom", "dav1d")}
        return ", ".join([super().version, *(f"{k} {v}" for k, v in engines.items() if v)])

    def options(self, sample: Sample, setting: Any) -> dict[str, Any]:
        return {
            "quality": setting,
            "speed": self.speed,
            "subsampling": "4:0:0" if sample.layout.channels <= 2 else "4:4:4",
            "advanced": {"tune": "psnr"},
            "max_threads": 1,
        }


class DefaultAvif(Avif):
    """AVIF as Pillow writes it unasked, at speed 6: it gives up PSNR for looks."""

    @property
    def variant(self) -> str:
        return "defaults"

    @property
    def metrics(self) -> tuple[str, ...]:
        return ("ssim", "ms-ssim")

    def options(self, sample: Sample, setting: Any) -> dict[str, Any]:
        return {"quality": setting, "max_threads": 1}


class PerceptualAvif(Avif):
    """AVIF with libaom's tune for image quality, which was fitted to SSIMULACRA 2."""

    @property
    def variant(self) -> str:
        return "tune=iq"

    @property
    def metrics(self) -> tuple[str, ...]:
        return ("ssimulacra2",)

    def ladder(self, sample: Sample) -> Ladder:
        return Ladder("quality", (32, 44, 56, 68, 80, 90), (20, 8), (95, 99), slack=math.inf)

    def options(self, sample: Sample, setting: Any) -> dict[str, Any]:
        return super().options(sample, setting) | {"advanced": {"tune": "iq"}}


class Jpeg2000(Peer):
    """The setting is a rate in bits per pixel."""

    title, format, feature = "JPEG 2000", "JPEG2000", "jpg_2000"
    modes = (*_EIGHT_BIT, "I;16")

    def ladder(self, sample: Sample) -> Ladder:
        if sample.layout.bits == 16:
            return Ladder("bits per pixel", DEEP_RATES)
        below = (0.6, 0.35, 0.2, 0.12, 0.07, 0.04)
        return Ladder("bits per pixel", (1.0,), below, above=(1.5, 2.25, 3.4, 5.0, 7.5, 11.0))

    def options(self, sample: Sample, setting: Any) -> dict[str, Any]:
        colour = {"mct": 1} if sample.layout.channels >= 3 else {}
        return {
            "quality_mode": "rates",
            "quality_layers": [sample.layout.bits * sample.layout.channels / setting],
            "irreversible": True,
            "no_jp2": True,
            **colour,
        }


class JpegXl(Peer):
    """Through pillow-jxl-plugin, which keeps alpha exact and has no option to do otherwise."""

    title, format = "JPEG XL", "JXL"
    qualities = (15, 35, 55, 72, 84, 92)
    modes = (*_EIGHT_BIT, "I;16")

    def __init__(self) -> None:
        import_module("pillow_jxl")  # registers the format

    @property
    def version(self) -> str:
        return f"pillow-jxl-plugin {metadata.version('pillow-jxl-plugin')}"

    @classmethod
    def installed(cls) -> bool:
        return util.find_spec("pillow_jxl") is not None

    def ladder(self, sample: Sample) -> Ladder:
        if sample.layout.bits == 16:
            # Dim 16-bit images reach 0.2 bits per pixel only at the very top of the scale.
            return Ladder("quality", (*self.qualities, 96, 98, 99, 99.5, 99.8, 99.99))
        return super().ladder(sample)

    def options(self, sample: Sample, setting: Any) -> dict[str, Any]:
        return {"quality": setting, "effort": 7, "num_threads": 1}


PEERS: dict[str, type[Peer]] = {
    "jpeg": Jpeg,
    "jpeg2000": Jpeg2000,
    "webp": WebP,
    "avif": Avif,
    "jxl": JpegXl,
}


def choose_peers(names: Collection[str] = (), avif_speeds: Collection[int] = (6,)) -> list[Peer]:
    """The peers named, or all that are installed."""
    for name in names:
        if name not in PEERS:
            raise OptionError(f"there is no peer {name!r}; choose from {', '.join(PEERS)}")
        if not PEERS[name].installed():
            remedy = "pillow-jxl-plugin" if name == "jxl" else "a Pillow that was built with it"
            raise MissingExtraError(f"{PEERS[name].title} is not available; install {remedy}")
    peers: list[Peer] = []
    for name, peer in PEERS.items():
        if name in names or (not names and peer.installed()):
            if peer is Avif:
                peers += map(Avif, sorted(set(avif_speeds), reverse=True))
                peers += [DefaultAvif(), PerceptualAvif()]
            else:
                peers.append(peer())
    return peers


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold the peers' decoders, which take no such option, and BLAS to one thread."""
    switches: list[tuple[Any, str, int]] = [(AvifImagePlugin, "DEFAULT_MAX_THREADS", 1)]
    if JpegXl.installed():
        switches.append((import_module("pillow_jxl.JpegXLImagePlugin"), "DECODE_THREADS", 0))
    before = [(module, name, getattr(module, name)) for module, name, _ in switches]
    try:
        for module, name, value in switches:
            setattr(module, name, value)
        with threadpool_limits(1):
            yield
    finally:
        for module, name, value in before:
            setattr(module, name, value)
