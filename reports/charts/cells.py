"""Heat maps, ranked bars and colour swatches."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from nightpatch.reports.charts.marks import BLUE, GREY, INK
from nightpatch.reports.charts.plot import NO_DATA
from nightpatch.reports.charts.text import number

_RISING = np.array([[247, 251, 255], [158, 202, 225], [66, 146, 198], [8, 69, 148]])
_DIVERGING = np.array([[33, 102, 172], [146, 197, 222], [247, 247, 247], [250, 184, 120], [179, 72, 6]])
_MOST_NUMBERED = 9  # columns whose numbers fit on a phone
_MOST_LABELS = 10
_XYZ_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_D65 = np.array([0.9505, 1.0, 1.089])


def heat_map(
    values: Any,
    unit: str,
    *,
    columns: Sequence[str] = (),
    rows: Sequence[str] = (),
    x_label: str = "",
    y_label: str = "",
    centre: float | None = None,
    least_span: float = 0.0,
    decimals: int = 1,
) -> Markup:
    """A grid of values with its first row on top, and a scale in `unit`. NaN is a cell with a dash.

    With a `centre` the colours diverge from it. The scale is at least `least_span` wide, so that noise stays pale.
    """
    grid = np.array(values, dtype=float, ndmin=2)
    known = grid[np.isfinite(grid)]
    if not known.size:
        return NO_DATA
    if centre is None:
        low, ramp = known.min(), _RISING
        high = low + (max(np.ptp(known), least_span) or 1)
    else:
        reach = max(np.abs(known - centre).max(), least_span / 2) or 1
        low, high, ramp = centre - reach, centre + reach, _DIVERGING
    down, across = grid.shape
    parts = []
    for (row, column), value in np.ndenumerate(grid):
        fill = _blend(ramp, (value - low) / (high - low)) if np.isfinite(value) else np.full(3, 255.0)
        parts.append(
            f'<rect class="cell" x="{column / across:.2%}" y="{row / down:.2%}" width="{1 / across:.2%}" '
            f'height="{1 / down:.2%}" fill="{_hex(fill)}"/>'
        )
        if across <= _MOST_NUMBERED:
            text = f"{value:z.{decimals}f}".replace("-", "−") if np.isfinite(value) else "–"
            parts.append(
                f'<text class="x value" x="{(column + 0.5) / across:.2%}" y="{(row + 0.5) / down:.2%}" dy="4" '
                f'style="fill:{"#fff" if fill @ [0.3, 0.6, 0.1] < 125 else INK}">{text}</text>'
            )
    for at, name in list(enumerate(columns))[:: -(-across // _MOST_LABELS)]:
        parts.append(f'<text class="x" x="{(at + 0.5) / across:.2%}" y="100%" dy="16">{escape(name)}</text>')
    for at, name in list(enumerate(rows))[:: -(-down // _MOST_LABELS)]:
        parts.append(f'<text class="y" x="-6" y="{(at + 0.5) / down:.2%}" dy="4">{escape(name)}</text>')
    steps = "".join(f'<path d="M{at} 0h1.1v1h-1.1z" fill="{_hex(_blend(ramp, at / 20))}"/>' for at in range(21))
    margin = 10 + 7 * max(map(len, rows)) if len(rows) else 0
    return Markup(
        f'<div class="chart"><div class="y-label">{escape(y_label)}</div>'
        f'<div class="plot" style="padding-left:{margin}px;padding-right:0">'
        f'<div style="height:{min(max(28 * down, 170), 320)}px">'
        f'<svg role="img" aria-label="Map in {escape(unit)}">{"".join(parts)}</svg>'
        f'<div class="x-label">{escape(x_label)}</div></div></div><div class="scale">{number(low)}'
        f'<svg viewBox="0 0 21 1" preserveAspectRatio="none" aria-hidden="true">{steps}</svg>'
        f"{number(high)} {escape(unit)}</div></div>"
    )


def ranked_bars(names: Iterable[str], values: Any, label: str, *, chosen: str | None = None) -> Markup:
    """A named, level bar from zero for each value, with its number. `chosen` names the one that stands out."""
    sizes = np.array(values, dtype=float)
    if not np.isfinite(sizes).any():
        return NO_DATA
    lengths = np.where(np.isfinite(sizes), np.abs(sizes), 0)
    rows = "".join(
        f'<span>{escape(name)}</span><svg aria-hidden="true"><rect width="{length / (lengths.max() or 1):.1%}" '
        f'height="100%" fill="{BLUE if chosen in (None, name) else GREY}"/></svg><span>{number(size)}</span>'
        for name, size, length in zip(names, sizes, lengths, strict=True)
    )
    return Markup(f'<div class="chart"><div class="y-label">{escape(label)}</div><div class="ranks">{rows}</div></div>')


def swatch(*colours: str) -> Markup:
    """CSS colours side by side, for a table's cell or for `swatches`."""
    parts = "".join(
        f'<path d="M{at} 0H{len(colours)}v1H{at}z" fill="{escape(colour)}"/>' for at, colour in enumerate(colours)
    )
    box = f'viewBox="0 0 {len(colours)} 1" preserveAspectRatio="none"'
    return Markup(f'<svg class="swatch" {box} aria-hidden="true">{parts}</svg>')


def swatches(tiles: Iterable[tuple[Sequence[str], str]]) -> Markup:
    """A sheet of tiles, each of one or more CSS colours above a caption, which may have several lines."""
    items = "".join(f"<li>{swatch(*colours)}{escape(caption)}</li>" for colours, caption in tiles)
    return Markup(f'<ul class="swatches">{items}</ul>') if items else NO_DATA


def screen_colours(xyz: Any, white: Any = _D65) -> list[str]:
    """CSS colours for rows of XYZ, adapted so that `white` is the page's white, and clipped to sRGB."""
    gains = (_BRADFORD @ _D65) / (_BRADFORD @ np.asarray(white, dtype=float))
    matrix = _XYZ_TO_SRGB @ np.linalg.inv(_BRADFORD) @ np.diag(gains) @ _BRADFORD
    light = np.clip(np.nan_to_num(np.array(xyz, dtype=float).reshape(-1, 3) @ matrix.T), 0, 1)
    return signal_colours(np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055))


def signal_colours(rgb: Any) -> list[str]:
    """CSS colours for rows of R, G and B from 0 to 1."""
    return [_hex(row) for row in 255 * np.clip(np.nan_to_num(np.array(rgb, dtype=float).reshape(-1, 3)), 0, 1)]


def _blend(ramp: Any, share: float) -> Any:
    return np.array([np.interp(share, np.linspace(0, 1, len(ramp)), channel) for channel in ramp.T])


def _hex(rgb: Any) -> str:
    return "#" + "".join(f"{round(each):02x}" for each in rgb.tolist())
