"""How every figure looks. Colours are Okabe and Ito's and Paul Tol's, and hatching or dashes back them up."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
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

    def figure(self, new: Callable[..., Figure] = Figure, *, titled: bool = True) -> Figure:
        """Draw it on a `new` figure. Matplotlib's settings stay as they were."""
        with matplotlib.rc_context(_SETTINGS):
            figure = new(figsize=(9.6, self.height + 0.3 * titled), layout="constrained")
            self.draw(figure)
            if titled:
                figure.suptitle(self.title, x=0.01, ha="left", weight="bold")
        return figure


def line_style(index: int) -> dict[str, Any]:
    """The look of the line with this number."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[(index + index // MOST_NAMED) % len(_DASHES)]}


def legend(axes: Axes, entries: Sequence[tuple[Artist, str]], title: str | None = None) -> None:
    """To the right of the axes. Labels are set afterwards, since Matplotlib drops one that starts with `_`."""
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
    if high - low < 1e-5 * max(abs(low), abs(high), 100):
        margin = max(0.05 * abs(high), 1)
        axes.set(**{f"{side}lim": (low - margin, high + margin)})


def shortened(text: str) -> str:
    """A label on one line, and not so long that it squeezes the axes."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 13]}…{text[-12:]}"


class _Grouped(Formatter):
    """1,250,000, with no offset or exponent to overlook."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{round(x, 9) + 0.0:,.12g}".replace("-", "−")
