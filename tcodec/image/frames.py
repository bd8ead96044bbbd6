"""A stack from pictures: the frames of an animation, or the pages of a document."""

from collections.abc import Callable, Sequence

import numpy as np

from tcodec.container.metadata import Metadata
from tcodec.container.mode import BY_LABEL, Mode
from tcodec.image.picture import Picture
from tcodec.image.stack import Series, Stack, read_in_units

_WIDENED = {Mode.BILEVEL, Mode.GREY, Mode.GREY_ALPHA, Mode.RGB, Mode.RGBA}


def stack_of_pictures(
    pictures: Sequence[Picture], durations: Sequence[float] | None = None, loop: int | None = None
) -> Stack:
    """Each picture is asked for twice, in order, and none is kept; so they may be read on demand.

    Palettes are looked up. The frames of an animation get one mode that holds them all.
    """

    def picture(number: int) -> Picture:
        found = pictures[number]
        return found if found.palette is None else found.continuous()

    facts = [(p.pixels.shape[:2], p.mode, p.metadata) for p in map(picture, range(len(pictures)))]
    sizes, modes = {size for size, _, _ in facts}, {mode for _, mode, _ in facts}
    size, mode, metadata = facts[0]
    if durations is not None and len(modes) > 1 and modes <= _WIDENED:
        colour, alpha = any(m.channels > 2 for m in modes), any(m.alpha for m in modes)
        modes = {mode := BY_LABEL[("RGB" if colour else "L") + "A" * alpha]}
    alike = durations is not None or all(fact[2] == metadata for fact in facts)
    if len(sizes) == len(modes) == 1 and alike:
        leading = {"I" if durations is None else "T": len(facts)}
        series = [_series(picture, 0, leading, size, mode, metadata)]
    else:
        series = [_series(picture, number, {}, *fact) for number, fact in enumerate(facts)]
    return Stack(tuple(series), None if durations is None else tuple(durations), loop)


def stack_of_picture(picture: Picture) -> Stack:
    """A stack of one frame, whose array is what `tcodec.decode` gives for the picture."""
    shown = picture if picture.palette is None else picture.continuous()
    size = shown.pixels.shape[:2]
    return Stack((_series(lambda _: shown, 0, {}, size, shown.mode, shown.metadata),))


def _series(
    picture: Callable[[int], Picture],
    first: int,
    leading: dict[str, int],
    size: tuple[int, ...],
    mode: Mode,
    metadata: Metadata,
) -> Series:
    axes = (
        leading | {"Y": size[0], "X": size[1]} | ({"S": mode.channels} if mode.channels > 1 else {})
    )
    dtype = np.dtype(bool if mode is Mode.BILEVEL else f"uint{mode.bits}")
    samples = size[0] * size[1] * mode.channels
    read = read_in_units(lambda number: _widened(picture(first + number), mode), samples, dtype)
    return Series(tuple(axes.values()), dtype, read, "".join(axes), mode, metadata)


def _widened(picture: Picture, mode: Mode) -> np.ndarray:
    if picture.mode is mode:
        return picture.pixels
    source = picture.continuous().pixels
    pixels = np.full((*source.shape[:2], mode.channels), 255, np.uint8)
    pixels[..., : mode.channels - mode.alpha] = source[..., : source.shape[2] - picture.mode.alpha]
    if picture.mode.alpha:
        pixels[..., -1] = source[..., -1]
    return pixels
