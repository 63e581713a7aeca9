"""The colours of clinical variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcap._input import Covariate
from mcap._support import Array, need
from mcap.plot._canvas import AS_TEXT, COLOURS, short

MISSING = "#DDDDDD"
SCALES = ("viridis", "copper_r", "Greens", "Purples")


def _as_labels(variable: Covariate) -> Covariate:
    """Numbers that count from 0 are a yes or no, or clusters, and get those clusters' colours."""
    steps = np.unique(variable.values[np.isfinite(variable.values)])
    counts = 0 < len(steps) <= len(COLOURS) and np.array_equal(steps, range(len(steps)))
    return (
        variable._replace(levels=[f"{x:g}" for x in steps])
        if counts and not variable.levels
        else variable
    )


class Colouring:
    """Categories take the palette from `first` on; numbers take the `scale`th colour map."""

    def __init__(self, variable: Covariate, first: int = 0, scale: int = 0):
        if len(variable.levels) > 2 * len(COLOURS):
            raise ValueError(
                f"{variable.name!r} has {len(variable.levels):,} categories, too many to tell by "
                "colour. Group the rare ones, or pass numbers."
            )
        matplotlib, self.gaps = need("matplotlib"), ~np.isfinite(variable.values)
        self.variable = variable = _as_labels(variable)
        known = variable.values[~self.gaps]
        self.steps = np.unique(known)
        self.range = (known.min(), known.max()) if len(known) else (0, 1)
        whole = matplotlib.colormaps[SCALES[scale % len(SCALES)]]
        # All but the first begin near white, which would pass for no value.
        shades = whole(np.linspace(0.25 * bool(scale % len(SCALES)), 1, 256))
        self.scale = matplotlib.colors.ListedColormap(shades)
        palette = matplotlib.colors.to_rgba_array(np.roll(COLOURS, -first))
        self.palette = np.r_[palette, (palette + np.array([0.35, 0.2, 0.3, 1])) / 2]
        values = np.where(self.gaps, self.range[0], variable.values)
        if variable.levels:
            self.colours: Array = self.palette[values.astype(int)]
        else:
            self.colours = self.scale((values - self.range[0]) / (np.ptp(self.range) or 1))
        self.colours[self.gaps] = matplotlib.colors.to_rgba(MISSING)

    def key(self) -> list[tuple[Any, str]]:
        """Each colour to explain, and its words."""
        if self.variable.levels:
            entries = list(
                zip(self.palette, (short(x, 32) for x in self.variable.levels), strict=False)
            )
        else:
            values = self.steps
            if len(values) > 5:
                digits = 2 - int(np.log10(np.ptp(values)) // 1)
                values = np.linspace(values[0], values[-1], 3).round(digits)
            entries = [(self.scale(np.interp(x, self.range, (0, 1))), f"{x:,.5g}") for x in values]
        return entries + [(MISSING, "missing")] * bool(self.gaps.any())


def colourings(variables: Sequence[Covariate]) -> list[Colouring]:
    """No two share a colour, while the palette lasts."""
    out, first, scale = [], 0, 0
    for variable in variables:
        out.append(Colouring(variable, first, scale))
        levels = out[-1].variable.levels
        first, scale = first + len(levels), scale + (not levels)
    return out


def patch(colour: Any) -> Any:
    return need("matplotlib.patches").Patch(facecolor=colour)


def as_text(legend: Any) -> None:
    for text in (*legend.get_texts(), legend.get_title()):
        text.set(**AS_TEXT)


def key_below(ax: Any, all_of: Sequence[Colouring]) -> None:
    """A legend under the axis's label, with a column for each variable."""
    keys = [[("none", short(own.variable.name, 32)), *own.key()] for own in all_of]
    height = max(map(len, keys))
    entries = [entry for key in keys for entry in key + [("none", "")] * (height - len(key))]
    inches = ax.xaxis.get_tightbbox().height / ax.figure.dpi + 0.05
    shift = need("matplotlib.transforms").ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
    legend = ax.legend(
        [patch(colour) for colour, _ in entries],
        [""] * len(entries),
        ncols=len(keys),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + shift,
        frameon=False,
        fontsize="x-small",
        handlelength=1,
        columnspacing=1,
    )
    for place, (text, (_, words)) in enumerate(zip(legend.get_texts(), entries, strict=True)):
        text.set(text=words, weight="normal" if place % height else "bold")
    as_text(legend)
