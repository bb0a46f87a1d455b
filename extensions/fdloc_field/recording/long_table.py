"""Long tables, as historians export them: a row for each time and each PMU or tag."""

import numpy as np
import pandas as pd

from fdloc.errors import InputError, listing
from fdloc.tables import bus_label
from fdloc_field.recording import names, status, timing, words
from fdloc_field.recording.model import Channel, Export, check_size
from fdloc_field.recording.names import Heading

SMOOTHER = 0.7  # the ratio of two roughnesses, below which one order of the rows is the right one
ROWS_JUDGED = 20_000


def _roughness_ratio(labels: np.ndarray, columns: list[np.ndarray]) -> float:
    """The typical step between rows of one label, over that between neighbouring rows. It is small
    if the labels are PMUs whose rows are interleaved, and large if they count frames."""
    by_label = np.argsort(labels, kind="stable")
    ratios = []
    for x in columns:
        apart, mixed = (pd.Series(abs(np.diff(y))).median() for y in (x[by_label], x))
        ratios += [apart / mixed] if mixed > 0 else []
    return float(np.median(ratios)) if ratios else 1.0


def _identities(export: Export, texts: dict[int, pd.Categorical], signals: list) -> list[int]:
    """The columns that tell apart the rows of one time.

    Text or whole numbers can, if every label recurs. Where stamps are rounded to whole seconds or
    tenths, numbers may as well count the frames, and the values must show that they do not.
    """
    rows = np.argsort(export.seconds, kind="stable")[:ROWS_JUDGED]
    keys = pd.DataFrame({"time": export.seconds[rows]})
    is_named = [i for i, signal in enumerate(signals) if signal == "identity"]
    if keys.duplicated().mean() < 0.2:  # but tags may each have their own stamps
        named = [i for i in is_named or texts if signals[i] != "status" and i in texts]
        return [i for i in named if np.mean(np.diff(texts[i].codes[rows]) != 0) > 0.9][:1] or [
            i for i in is_named if len(texts[i].categories) > 1
        ][:1]
    step_s = np.median(np.diff(np.unique(keys["time"].dropna())[:1000], append=np.inf))
    is_rounded = bool(np.isclose(step_s, [0.1, 1], rtol=0.01).any())
    labels = {i: text.codes[rows] for i, text in texts.items() if signals[i] != "status"}
    columns = {i: x[rows] for i, x in enumerate(export.values) if i not in texts}
    measured = [x for x in columns.values() if (x % 1 > 0).any()]
    for i, x in columns.items():
        is_label = signals[i] is None and (x % 1 == 0).all()
        if is_label and (not is_rounded or _roughness_ratio(x, measured) < SMOOTHER):
            labels[i] = x
    counts = {i: len(np.unique(label)) for i, label in labels.items()}
    chosen = []
    for i in sorted(labels, key=lambda i: (i not in texts, -counts[i])):
        wider = keys.assign(**{str(i): labels[i]})
        if (
            4 * counts[i] <= len(rows)
            and (~wider.duplicated()).sum() > 1.2 * (~keys.duplicated()).sum()
        ):
            keys = wider
            chosen.append(i)
    place = keys.groupby("time").cumcount().to_numpy()
    if not (chosen or is_rounded) and _roughness_ratio(place, measured) < SMOOTHER / 2:
        raise InputError(
            "The recording has rows of several PMUs at each time, and no column that names them. "
            "Add one, or give each PMU its own columns."
        )
    return sorted(chosen, key=counts.__getitem__)


def _heading(labels: list[str], value: Heading, beside: list[str]) -> Heading:
    """The heading for one ``value`` column of the rows with these ``labels``. The other texts
    ``beside`` them can give its unit and its description."""
    is_quantity = [bool({"signal", "part"} & names.says_only(text).keys()) for text in labels]
    places = [text for text, said in zip(labels, is_quantity, strict=True) if not said]
    quantity = [text for text in labels if text not in places] + [value.name] * bool(value.name)
    unit = next((text for text in beside if words.read_unit(text)), value.unit)
    description = " ".join(text for text in beside if text != unit) or value.description
    station = places[0] if places and quantity else ""
    return Heading(":".join(places + quantity), value.kind, unit, description, station=station)


def widened(export: Export, texts: dict[int, pd.Categorical], notes: list[str]) -> Export | None:
    """The export with a column for each PMU or tag, or None if it is no long table.

    ``texts`` holds the columns of text, by position.
    """
    signals = [names.read_heading(heading).claims.get("signal") for heading in export.headings]
    if not (identities := _identities(export, texts, signals)):
        return None
    keys = pd.DataFrame({i: texts.get(i, export.values[i]) for i in identities})
    keys = keys[np.isfinite(export.seconds)]
    groups = {
        k: rows.index.to_numpy() for k, rows in keys.groupby(identities, observed=True, sort=False)
    }
    seconds = export.seconds
    if pd.Series(seconds).duplicated().mean() < 0.2:
        own = np.sort(seconds[max(groups.values(), key=len)])
        rate_hz = timing.rate(own - own[0])
        seconds = np.round((seconds - own[0]) * rate_hz) / rate_hz
    # Rounded stamps repeat within one PMU too, so a row of the result is a time and a count.
    count = keys.assign(time=seconds[keys.index]).groupby([*identities, "time"], observed=True)
    frames = pd.MultiIndex.from_arrays([seconds[keys.index], count.cumcount()])
    position, frames = frames.factorize(sort=True)
    row_of = pd.Series(position, keys.index)

    others = [i for i in range(len(signals)) if i not in identities and signals[i] != "identity"]
    numeric = [i for i in others if i not in texts or signals[i] == "status"]
    measured = [i for i in numeric if signals[i] not in ("status", "other")]
    measured = [i for i in measured if (export.values[i] % 1 > 0).any()] or measured
    if (
        is_one_value := len(measured) == 1
        and not names.read_heading(export.headings[measured[0]]).stems
    ):
        for i in (i for i in numeric if signals[i] == "status"):
            kind = names.read_heading(export.headings[i]).claims.get("part", "")
            is_bad = status.flagged(Channel("", unit=kind), export.values[i])
            export.values[measured[0]][is_bad] = np.nan
        numeric = measured
    check_size(len(frames), len(groups) * len(numeric))
    wide = Export("long table", frames.get_level_values(0).to_numpy(), [], [], export.nominal_hz)
    for labels, rows in groups.items():
        beside = [str(texts[i][rows[0]]) for i in others if i in texts and signals[i] != "status"]
        for i in numeric:
            value = export.headings[i]
            if is_one_value:
                in_brackets = words.split_unit(value.name)[1].get("unit", value.unit)
                value = Heading("", value.kind, in_brackets)
            wide.headings.append(
                _heading(list(map(bus_label, labels)), value, beside * is_one_value)
            )
            wide.values.append(np.full(len(frames), np.nan))
            wide.values[-1][row_of[rows]] = export.values[i][rows]
    by = listing(export.headings[i].name for i in identities)
    notes.append(f"The rows were sorted into {len(groups)} PMUs or tags by {by}.")
    return wide
