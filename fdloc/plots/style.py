"""One look for every figure: colour-blind safe, and readable at one IEEE column."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

COLUMN_IN, PAGE_IN = 3.5, 7.16
#: The Okabe-Ito palette, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "osD^vPX"
GREY = "#8c8c8c"
_SETTINGS: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "legend.columnspacing": 1.0,
    "pdf.fonttype": 42,
    "svg.hashsalt": "fdloc",
    "text.parse_math": False,  # a $ in a bus name is text
}


class Plot(NamedTuple):
    """A figure and its plotted numbers."""

    figure: Figure
    numbers: pd.DataFrame


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in another script is whole in the text
        matplotlib.rcdefaults()  # a user's matplotlibrc must not change committed figures
        matplotlib.rcParams.update(_SETTINGS)
        yield


@contextmanager
def canvas(
    width_in: float = COLUMN_IN, height_in: float = 2.4, **grid: Any
) -> Iterator[tuple[Figure, Any]]:
    """A figure and its axes (``grid`` as for ``subplots``), to be drawn on inside the context."""
    with _styled():
        figure = Figure((width_in, height_in), layout="constrained")
        yield figure, figure.subplots(**grid)


def render(figure: Figure, file_format: str) -> bytes:
    """The figure as "png", "pdf" or "svg", with no date, so equal figures give equal bytes."""
    unwanted = {"pdf": ["CreationDate"], "svg": ["Creator", "Date", "Format", "Type"]}
    metadata = dict.fromkeys(unwanted.get(file_format, ["Software"]))
    buffer = io.BytesIO()
    with _styled():
        figure.savefig(buffer, format=file_format, dpi=220, metadata=metadata)
    figure.set_layout_engine("none")  # laid out once is enough
    return buffer.getvalue()


def log_axis(axis: Any) -> None:
    """Make ``ax.xaxis`` or ``ax.yaxis`` logarithmic, with plain numbers as labels."""
    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def legend_above(figure: Figure, ax: Any, columns: int = 3) -> None:
    """The legend of one axes, above the whole figure."""
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def short(text: str, most: int = 24) -> str:
    """A user's name, cut to fit a label. A leading underscore would hide it from a legend."""
    return (text if len(text) <= most else text[: most - 1] + "…").lstrip("_")
