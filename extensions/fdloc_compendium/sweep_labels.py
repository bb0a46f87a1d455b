"""The readable names of parameters and metrics, from sweep_labels.toml."""

import tomllib
from pathlib import Path

_TABLE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
#: The metrics of each group, in the order in which a summary shows them.
GROUPS = {group: list(metrics) for group, metrics in _TABLE["metrics"].items()}
_METRICS = {name: texts for group in _TABLE["metrics"].values() for name, texts in group.items()}


def label(name: str) -> str:
    """What to call a parameter or a metric in a figure or a table."""
    if name in _METRICS:
        return str(_METRICS[name][0])
    spaced = name.replace("_", " ").strip()
    return str(_TABLE["parameters"].get(name, spaced[:1].upper() + spaced[1:]))


def explanation(metric: str) -> str:
    """One line on what a metric means, or "" if it is not one of ours."""
    return str(_METRICS[metric][1]) if metric in _METRICS else ""


def is_share(metric: str) -> bool:
    """Whether its name says that it is a share of a whole, which reads best as a percentage."""
    return bool({"share", "rate"} & set(metric.split("_"))) and not metric.endswith("_hz")
