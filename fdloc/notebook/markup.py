"""Users' text and tables as Markdown or HTML, in which text stays text."""

import html
import re

import pandas as pd


def plain(text: object) -> str:
    """Users' text, such as a bus name, escaped so that Markdown shows it as it is."""
    return re.sub(r"[\\`*_\[\]<>&#|$~!:]", lambda m: f"&#{ord(m[0])};", " ".join(str(text).split()))


def table_html(table: pd.DataFrame) -> str:
    """A table as escaped HTML, with its index only if that has a name."""
    table = table.reset_index(drop=not any(table.index.names)).rename_axis(columns=None)
    with pd.option_context("display.max_colwidth", None):
        text = table.to_html(index=False, border=0, na_rep="", float_format=_three_digits)
    return f'<div class="wide">{text}</div>'


def _three_digits(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}"


def folded(title: str, content: str, kind: str = "notes") -> str:
    """HTML that shows only its title until it is opened."""
    return f'<details class="{kind}"><summary>{html.escape(title)}</summary>{content}</details>'
