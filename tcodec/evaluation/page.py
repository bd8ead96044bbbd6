"""Parts of a self-contained HTML report. Every string is escaped, unless it is already `Html`."""

import base64
import io
from collections.abc import Iterable
from html import escape
from importlib import util
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from tcodec.errors import MissingExtraError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 80em; margin: 2em auto; padding: 0 1em }
p { max-width: 52em }
h2 { margin-top: 1.8em }
.scroll { overflow-x: auto }
table { border-collapse: collapse; margin: .8em 0; font-variant-numeric: tabular-nums }
th, td { padding: .2em 1.4em .2em 0; text-align: left; vertical-align: top;
         border-bottom: 1px solid #ddd }
th { border-bottom-color: #888 }
figure { margin: .6em 0 }
figcaption { font-size: 13px; color: #555; white-space: pre-line }
img { max-width: 100%; display: block }
img.pixels { image-rendering: pixelated;
             background: repeating-conic-gradient(#ccc 0 25%, #fff 0 50%) 0 0 / 16px 16px }
.row { display: flex; flex-wrap: wrap; gap: 0 8px }
summary { cursor: pointer; margin: .4em 0 }
"""


class Html(str):
    """Markup that is safe to put in a page as it stands."""


def page(title: str, *parts: str) -> str:
    """A whole document. It loads nothing and runs nothing, and tells the browser so."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"{_tag('title', title)}<style>{_STYLE}</style>\n</head>\n"
        f"{_tag('body', heading(title, 1), *parts)}</html>\n"
    )


def heading(text: str, level: int = 2) -> Html:
    return _tag(f"h{level}", text)


def paragraph(text: str) -> Html:
    return _tag("p", text)


def table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> Html:
    head = _tag("tr", *(_tag("th", cell) for cell in header))
    body = (_tag("tr", *(_tag("td", cell) for cell in cells)) for cells in rows)
    return _tag("div", _tag("table", head, *body), style="scroll")


def folded(summary: str, *parts: str) -> Html:
    """Parts that stay hidden until the reader clicks `summary`."""
    return _tag("details", _tag("summary", summary), *parts)


def row(*parts: str) -> Html:
    """Parts side by side, wrapping where the page is narrow."""
    return _tag("div", *parts, style="row")


def picture(image: Image.Image | np.ndarray, caption: str = "", zoom: float = 1) -> Html:
    """An 8-bit image, stored without loss and enlarged without smoothing."""
    image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
    png = io.BytesIO()
    image.save(png, "PNG")
    return _embedded(png.getvalue(), caption, f'class="pixels" width="{image.width * zoom:.0f}"')


def plot(figure: "Figure", caption: str = "") -> Html:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=150)
    return _embedded(png.getvalue(), caption, f'width="{figure.get_figwidth() * 96:.0f}"')


def new_figure(width: float, height: float) -> "Figure":
    """A matplotlib figure, sized in inches, that needs no screen and no pyplot."""
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def require_matplotlib() -> None:
    """Call this before long work whose report will hold plots."""
    if util.find_spec("matplotlib") is None:
        raise MissingExtraError(
            "reports need matplotlib; install it, or install tcodec with its [eval] extra"
        )


def _embedded(png: bytes, caption: str, attributes: str) -> Html:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    image = Html(f'<img {attributes} alt="{escape(caption)}" src="{source}">')
    return _tag("figure", image, _tag("figcaption", caption))


def _tag(name: str, *parts: object, style: str = "") -> Html:
    inner = "".join(part if isinstance(part, Html) else escape(str(part)) for part in parts)
    opening = f'{name} class="{style}"' if style else name
    return Html(f"<{opening}>{inner}</{name}>\n")
