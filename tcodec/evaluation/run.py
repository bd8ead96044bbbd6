"""Sweeping every codec over every image of a folder."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tcodec.dictionary import Dictionary, resolve
from tcodec.errors import OptionError, TcodecError
from tcodec.evaluation.cache import cached_sweep
from tcodec.evaluation.curves import Codec, sweep
from tcodec.evaluation.metrics import METRICS
from tcodec.evaluation.peers import choose_peers, one_thread
from tcodec.evaluation.perceptual import require_ssimulacra2
from tcodec.evaluation.results import ImageResult, Problem, Results, Setup
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.subject import tunings
from tcodec.files import find_images
from tcodec.image.layout import LossySettings, Tune
from tcodec.pipeline.sources import open_image

_BASELINE = "photo"


@dataclass(frozen=True)
class EvalSettings:
    """`dictionaries` are measured beside the bundled one. No `peers` means all installed."""

    dictionaries: tuple[str, ...] = ()
    effort: int = LossySettings.effort
    tune: Tune | None = None
    metrics: tuple[str, ...] = tuple(METRICS)
    peers: tuple[str, ...] = ()
    avif_speeds: tuple[int, ...] = (6,)
    peers_only: bool = False
    reuse: bool = True


class Evaluation:
    """The work for one folder. Making it checks the settings and finds the images."""

    def __init__(self, folder: Path, settings: EvalSettings, cache: Path) -> None:
        self._folder, self._settings, self._cache = folder, settings, cache
        self._metrics = tuple(name for name in METRICS if name in settings.metrics)
        if "ssimulacra2" in self._metrics:
            require_ssimulacra2()
        self._subjects = self._needed(
            [
                subject
                for dictionary in _dictionaries(settings)
                for subject in tunings(dictionary, settings.effort, settings.tune)
            ]
        )
        self._peers = self._needed(choose_peers(settings.peers, settings.avif_speeds))
        self._paths = [p for p in find_images(folder) if cache.resolve() not in p.resolve().parents]
        if not self._paths:
            raise OptionError(f"{folder} holds no images; name a folder that does")

    @property
    def steps(self) -> int:
        """How many times `run` calls `advance`."""
        return len(self._paths) * len(self._subjects + self._peers)

    def run(self, advance: Callable[[], object] = lambda: None) -> Results:
        title = _printable(self._folder.resolve().name)
        results = Results(title, self._metrics, self._subjects, self._peers)
        with one_thread():
            for path in self._paths:
                self._measure_image(path, results, advance)
        if not results.images:
            name, reason = results.problems[0]
            raise OptionError(f"no image in {self._folder} could be measured; {name}: {reason}")
        return results

    def _needed(self, codecs: Sequence[Codec]) -> tuple[Codec, ...]:
        return tuple(codec for codec in codecs if set(codec.metrics) & set(self._metrics))

    def _measure_image(self, path: Path, results: Results, advance: Callable[[], object]) -> None:
        name = _printable(path.relative_to(self._folder).as_posix())
        try:
            sample = Sample.of(open_image(path))
        except (TcodecError, OSError) as error:
            results.problems.append(Problem(name, _printable(str(error))))
            for _ in results.codecs:
                advance()
            return
        image = ImageResult(name, path, sample.layout.width, sample.layout.height, sample.mode, {})
        for codec in results.codecs:
            try:
                if codec.supports(sample):
                    self._measure_curve(codec, sample, image, results)
            except (TcodecError, OSError, ValueError, RuntimeError) as error:
                results.problems.append(Problem(name, f"{codec.name} failed: {error}"))
            advance()
        if image.curves:
            results.images.append(image)
        else:
            results.problems.append(Problem(name, f"no codec chosen took this {sample.mode} image"))

    def _measure_curve(
        self, codec: Codec, sample: Sample, image: ImageResult, results: Results
    ) -> None:
        metrics = [name for name in self._metrics if name in codec.metrics]
        if codec in self._peers:
            curve = cached_sweep(codec, sample, metrics, self._cache, self._settings.reuse)
        else:
            curve = sweep(codec, sample, metrics)
        image.curves[codec] = curve
        results.setups[codec, sample.mode] = Setup(
            codec,
            sample.mode,
            codec.describe(sample),
            str(codec.ladder(sample)),
            curve.smallest_file,
        )


def _dictionaries(settings: EvalSettings) -> list[Dictionary]:
    if settings.peers_only:
        return []
    found = list(dict.fromkeys(resolve(spec) for spec in (*settings.dictionaries, _BASELINE)))
    found.sort(key=lambda dictionary: dictionary.kind == "grid")  # the main curves come first
    labels = [dictionary.label for dictionary in found]
    # Two files may carry one label. Without a name, a dictionary is shown by its ID.
    return [d.renamed("", 0) if labels.count(d.label) > 1 else d for d in found]


def _printable(text: str) -> str:
    """With escapes for the bytes of a file name that are not UTF-8."""
    return os.fsencode(text).decode("utf-8", "backslashreplace")
