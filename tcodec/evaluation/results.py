"""Everything that one evaluation measured."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tcodec.evaluation.curves import Codec, Curve


@dataclass(frozen=True)
class ImageResult:
    name: str
    path: Path
    width: int
    height: int
    mode: str
    curves: dict[Codec, Curve]

    @property
    def area(self) -> int:
        return self.width * self.height


class Problem(NamedTuple):
    """A file that was passed over, or that one codec could not take."""

    name: str
    reason: str


class Setup(NamedTuple):
    """How one codec was run on the images of one mode."""

    codec: Codec
    mode: str
    options: str
    ladder: str
    smallest_file: int


@dataclass
class Results:
    folder: str
    metrics: tuple[str, ...]
    subjects: tuple[Codec, ...]
    peers: tuple[Codec, ...]
    images: list[ImageResult] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    setups: dict[tuple[Codec, str], Setup] = field(default_factory=dict)

    @property
    def codecs(self) -> tuple[Codec, ...]:
        return self.subjects + self.peers

    def judged_by(self, metric: str) -> list[Codec]:
        """The codecs that have this metric on some image, each in the tuning that it judges."""
        return [
            codec
            for codec in self.codecs
            if metric in codec.metrics
            and any(
                metric in point.scores
                for image in self.images
                if codec in image.curves
                for point in image.curves[codec].points
            )
        ]
