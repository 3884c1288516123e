"""How every figure looks. Colours are Okabe and Ito's and Paul Tol's, and hatching or dashes back them up."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

BLUE, ORANGE, SKY, PINK, GREEN, RED, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
    "#009E73",
    "#D55E00",
    "#F0E442",
)
INDIGO, WINE, SAND, GREY, INK = "#332288", "#882255", "#DDCC77", "#BBBBBB", "#1A1A1A"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INDIGO, WINE)
MOST_NAMED = len(COLOURS)
"""More assets than this are grouped."""
BACKING = {"facecolor": "white", "linewidth": 0, "pad": 1}
"""Behind a number that a line may run through."""
_FILLS = (BLUE, ORANGE, SKY, PINK, SAND, INDIGO, GREY, WINE, GREEN, "#999933", "#44AA99", "#AA4499", "#661100")
_FUELS = {
    "solar|pv": YELLOW,
    "wind": GREEN,
    "hydro|water": BLUE,
    "nuclear": PINK,
    "coal": "#5A5A5A",
    "lignite": "#8C6D46",
    "gas|ccgt|ng": ORANGE,
    "oil": WINE,
    "diesel": RED,
    "biomass": "#117733",
}
_DASHES = ("-", (0, (5, 1.5)), (0, (4, 1, 1, 1)), (0, (1.5, 1)))
_LONGEST_LABEL = 44
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x$ shows as typed
    "text.usetex": False,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E8E8E8",
    "lines.linewidth": 1.5,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
}


class Chart(NamedTuple):
    """A figure that is not yet drawn."""

    name: str
    title: str
    caption: str
    draw: Callable[[Figure], None]
    height: float = 3.0
    is_repeated: bool = False
    """Whether another figure shows all of it, so that a report leaves it out."""

    def figure(self, new: Callable[..., Figure] = Figure, *, titled: bool = True) -> Figure:
        """Draw it on a `new` figure. Matplotlib's settings stay as they were."""
        with matplotlib.rc_context(_SETTINGS):
            figure = new(figsize=(9.6, self.height + 0.3 * titled), layout="constrained")
            self.draw(figure)
            if titled:
                figure.suptitle(self.title, x=0.01, ha="left", weight="bold")
        return figure


def colours_of(wanted: Mapping[str, str]) -> dict[str, str]:
    """A colour for each label: the one that it wants, else its fuel's usual one, else the next that is free."""
    colours = {label: colour for label, colour in wanted.items() if colour}
    for label, (fuel, colour) in itertools.product(wanted, _FUELS.items()):
        if colour not in colours.values() and re.search(f"(?<![a-z])({fuel})(?![a-z])", label.lower()):
            colours.setdefault(label, colour)
    free = itertools.cycle([colour for colour in _FILLS if colour not in colours.values()] or _FILLS)
    return {label: colours.get(label) or next(free) for label in wanted}


def colour_bar(cells: QuadMesh, label: str) -> None:
    """Where a legend would stand. A pointed end says that some cells lie beyond it."""
    axes, values, (low, high) = cells.axes, cells.get_array(), cells.get_clim()
    assert isinstance(axes, Axes)
    assert values is not None
    cells.set_rasterized(True)  # thousands of cells would swell a page
    axes.grid(visible=False)
    extend = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    bar = axes.figure.colorbar(cells, axes.inset_axes((1.015, 0, 0.02, 1)), extend=extend, format=_Grouped())
    bar.set_label(label)


def line_style(index: int) -> dict[str, Any]:
    """The look of the line with this number."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[(index + index // MOST_NAMED) % len(_DASHES)]}


def legend(axes: Axes, entries: Sequence[tuple[Artist, str]], title: str | None = None) -> None:
    """To the right of the axes. Labels are set afterwards, since Matplotlib drops one that starts with `_`."""
    if not entries:
        return
    handles = [handle for handle, _ in entries]
    box = axes.legend(handles, ["-"] * len(handles), loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    if title:
        box.set_title(shortened(title))
    box.set_alignment("left")
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set_text(shortened(label))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the bars of a horizontal bar chart, from the top."""
    axes.set_yticks(range(len(names)), [shortened(name) for name in names], parse_math=False)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    axes.tick_params(axis="y", length=0)


def quantity(axes: Axes, label: str, side: str = "y") -> None:
    """Label an axis of numbers, and keep a solver's noise from filling it. Call it after plotting."""
    axis = axes.yaxis if side == "y" else axes.xaxis
    axis.set_label_text(label)
    axis.set_major_formatter(_Grouped())
    low, high = axes.get_ylim() if side == "y" else axes.get_xlim()
    if high - low < 1e-5 * max(abs(low), abs(high), 1):
        margin = 0.05 * abs(high) if abs(high) > 1e-4 else 1
        axes.set(**{f"{side}lim": (low - margin, high + margin)})


def shortened(text: str) -> str:
    """A label on one line, and not so long that it squeezes the axes."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 13]}…{text[-12:]}"


class _Grouped(Formatter):
    """1,250,000, with no offset or exponent to overlook."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{round(x, 9) + 0.0:,.12g}".replace("-", "−")
