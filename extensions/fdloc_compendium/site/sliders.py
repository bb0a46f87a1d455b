"""Two sliders, for the noise and the parameter error, over TLS and our estimator side by side.

Every position is computed and drawn beforehand. So the sliders need neither a kernel nor a network,
and the same HTML serves JupyterLab and the rendered page.
"""

import base64
import hashlib
import html
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from fdloc.errors import InputError
from fdloc.paper.experiment import Errors, Estimate, Estimator, Experiment, by_tls
from fdloc.plots.style import COLOURS, COLUMN_IN, GREY, canvas, legend_above, render, short
from fdloc.structured import by_structure

ESTIMATORS: dict[str, Estimator] = {"TLS (the paper's)": by_tls, "Our estimator": by_structure}
SCRIPT = Path(__file__).with_name("sliders.js").read_text("utf-8")
SCRIPT_HASH = "sha256-" + base64.b64encode(hashlib.sha256(SCRIPT.encode()).digest()).decode()
PALETTE_SIZE = 32  # colours in a frame, which keeps the page small
MOST_DRAWN = 600  # samples of each waveform


def scores(
    experiment: Experiment,
    errors: Errors,
    noises: Sequence[float],
    parameter_errors: Sequence[float],
    seeds: range,
) -> pd.DataFrame:
    """For each position of the sliders and each estimator: the "rate" at which it names exactly
    the sources, and the median "waveform_error" of the worst source. ``errors`` says how the two
    numbers are read."""
    if not (noises and parameter_errors):
        raise InputError("A slider has no values. Give at least one noise and one parameter error.")
    tables = {}
    for noise, parameter_error in product(noises, parameter_errors):
        chosen = replace(errors, noise=noise, parameter_error=parameter_error)
        trials = experiment.trials(chosen, seeds, ESTIMATORS).groupby("estimator", sort=False)
        tables[noise, parameter_error] = trials.agg(
            trials=("right", "size"),
            rate=("right", "mean"),
            waveform_error=("source_error", "median"),
        )
    return pd.concat(tables, names=["noise", "parameter_error"]).reset_index()


def draw(experiment: Experiment, estimates: Mapping[str, Estimate]) -> Figure:
    """A panel for each estimator, with its estimate of every rotor and the true waveforms."""
    shown = slice(None, None, -(-len(experiment.rotor) // MOST_DRAWN))
    time_s = experiment.rotor.index[shown]
    machines = list(experiment.rotor)
    limit = 1.6 * abs(experiment.rotor.to_numpy()).max() or 1
    still = ~experiment.rotor.columns.isin(experiment.source_buses)
    with canvas(COLUMN_IN, 3.2, nrows=len(estimates), sharex=True) as (figure, axes):
        for ax, (name, estimate) in zip(axes, estimates.items(), strict=True):
            rotor = estimate.rotor[:, shown]
            of_still = np.tile(time_s, still.sum()), rotor[still].ravel()
            ax.plot(*of_still, ".", color=GREY, ms=1.2, label="Still rotors")
            for bus, colour in zip(experiment.source_buses, COLOURS, strict=False):
                label = f"Bus {short(bus)}"
                ax.plot(time_s, rotor[machines.index(bus)], ".", color=colour, ms=2, label=label)
            truth = ax.plot(time_s, experiment.rotor[experiment.source_buses][shown], "k", lw=0.4)
            truth[0].set_label("Truth")
            ax.set(title=name, ylim=(-limit, limit), ylabel="Speed (a.u.)")
        ax.set_xlabel("Time (s)")
        legend_above(figure, ax, 4)
    return figure


def _small_png(figure: Figure) -> str:
    picture = Image.open(io.BytesIO(render(figure, "png"))).convert("RGB")
    buffer = io.BytesIO()
    picture.quantize(PALETTE_SIZE, Image.Quantize.FASTOCTREE).save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def _frame(
    experiment: Experiment, errors: Errors, seed: int, rows: pd.DataFrame, is_shown: bool
) -> str:
    """One position of the sliders: the picture of one trial, and these ``rows`` of the `scores`."""
    samples = experiment.measure(errors, seed).to_numpy().T
    estimates = {
        name: estimator(experiment.divider, samples, experiment.rate_hz)
        for name, estimator in ESTIMATORS.items()
    }
    sentences = [f"Noise {errors.noise:g}, parameter error {errors.parameter_error:.0%}."]
    sentences += [
        f"{row.estimator} names exactly the sources in {row.rate:.0%} of {row.trials} trials, "
        f"and its median waveform error is {row.waveform_error:,.0%}."
        for row in rows.itertuples()
    ]
    return (
        f'<figure style="margin: 0; display: {"block" if is_shown else "none"}">'
        f'<img alt="The two estimates" width="525" style="max-width: 100%" '
        f'src="data:image/png;base64,{_small_png(draw(experiment, estimates))}">'
        f"<figcaption>{'<br>'.join(map(html.escape, sentences))}</figcaption></figure>"
    )


def _slider(label: str, values: list[str]) -> str:
    return (
        f'<label style="display: block">{label}: <b>{values[0]}</b><br>'
        f'<input type="range" min="0" max="{len(values) - 1}" value="0" disabled '
        f'style="width: 95%" data-values="{html.escape(json.dumps(values))}"></label>'
    )


def widget(experiment: Experiment, errors: Errors, table: pd.DataFrame, seed: int) -> str:
    """The HTML of the sliders over a table of `scores`. The pictures are of the trial ``seed``."""
    positions = table.groupby(["noise", "parameter_error"])
    frames = [
        _frame(experiment, replace(errors, noise=noise, parameter_error=error), seed, rows, at == 0)
        for at, ((noise, error), rows) in enumerate(positions)
    ]
    noises = [f"{noise:g}" for noise in sorted(set(table["noise"]))]
    parameter_errors = [f"{error:.0%}" for error in sorted(set(table["parameter_error"]))]
    return (
        '<div class="fdloc-sliders" style="max-width: 525px">'
        '<p class="fdloc-asleep">To move the sliders, run this notebook or trust it.</p>'
        f"{_slider('Noise', noises)}{_slider('Parameter error', parameter_errors)}"
        f"{''.join(frames)}</div><script>{SCRIPT}</script>"
    )
