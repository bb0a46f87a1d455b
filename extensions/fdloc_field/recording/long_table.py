"""Long tables, as historians export them: a row for each time and each PMU or tag."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from fdloc.errors import InputError, Routine, listing
from fdloc.tables import bus_label
from fdloc_field.recording import names, status, timing, words
from fdloc_field.recording.model import Export, check_size, has_fractions
from fdloc_field.recording.names import Heading

Texts = dict[int, pd.Categorical]  # the columns of text, by position
SMOOTHER = 0.7  # the ratio of two roughnesses, below which one order of the rows is the right one
ROWS_JUDGED = 20_000


def _roughness(x: np.ndarray) -> float:
    """The mean step from row to row, without its outliers."""
    steps = pd.Series(abs(np.diff(x)))
    return float(steps.clip(upper=steps.quantile(0.99)).mean())


def _roughness_ratio(labels: np.ndarray, columns: list[np.ndarray]) -> float:
    """The roughness of the rows of one label, over that of all rows in order of time. It is small
    if the labels are PMUs, and large if they count frames."""
    by_label = np.argsort(labels, kind="stable")
    ratios = []
    for x in columns:
        apart, mixed = _roughness(x[by_label]), _roughness(x)
        ratios += [apart / mixed] if mixed > 0 else []
    return float(np.median(ratios)) if ratios else 1.0


def _telling_rows_apart(seconds: np.ndarray, labels: dict[int, np.ndarray]) -> list[int]:
    """Of these columns, in their order, each whose labels recur and separate many more rows."""
    keys = pd.DataFrame({"time": seconds})
    for i, label in labels.items():
        wider = keys.assign(**{str(i): label})
        separates = (~wider.duplicated()).sum() > 1.2 * (~keys.duplicated()).sum()
        if separates and 4 * len(np.unique(label)) <= len(label):
            keys = wider
    return sorted(map(int, keys.columns[1:]), key=lambda i: len(np.unique(labels[i])))


def _identities(export: Export, texts: Texts, signals: list[str]) -> list[int]:
    """The columns that tell apart the rows of one time, the one with the fewest labels first.

    Text or whole numbers can. Where stamps are rounded to whole seconds or tenths, numbers may as
    well count the frames, and the values must show that they do not.
    """
    rows = np.argsort(export.seconds, kind="stable")[:ROWS_JUDGED]
    seconds = pd.Series(export.seconds[rows])
    step_s = seconds.drop_duplicates().diff().dropna().median()
    is_rounded = np.isclose(step_s, [0.1, 1], rtol=0.01).any()
    numbers = {i: x[rows] for i, x in enumerate(export.values) if i not in texts}
    measured = [x for x in numbers.values() if has_fractions(x)]
    labels = {
        i: texts[i].codes[rows] for i in sorted(texts, key=lambda i: -len(texts[i].categories))
    }
    for i, x in numbers.items():
        is_label = not signals[i] and not has_fractions(x)
        if is_label and (not is_rounded or _roughness_ratio(x, measured) < SMOOTHER):
            labels[i] = x
    chosen = _telling_rows_apart(seconds.to_numpy(), labels)
    place = seconds.groupby(seconds).cumcount().to_numpy()
    if not (chosen or is_rounded) and _roughness_ratio(place, measured) < SMOOTHER / 2:
        raise InputError(
            "The recording has rows of several PMUs at each time, and no column that names them. "
            "Add one, or give each PMU its own columns."
        )
    return chosen


def _identity_of_own_stamps(export: Export, texts: Texts, signals: list[str]) -> list[int]:
    """Where each tag has stamps of its own: the column that is named as an identity and varies, or
    else one whose text changes from nearly every row to the next, but recurs."""
    rows = np.argsort(export.seconds, kind="stable")[:ROWS_JUDGED]
    labels = {i: text.codes[rows] for i, text in texts.items()}
    recurring = [i for i, label in labels.items() if 1 < len(np.unique(label)) <= len(rows) / 4]
    named = [i for i in recurring if signals[i] == "identity"]
    return (named or [i for i in recurring if np.mean(np.diff(labels[i]) != 0) > 0.9])[:1]


def _frames(keys: pd.DataFrame, seconds: np.ndarray) -> tuple[pd.Series, np.ndarray]:
    """The wide table's row for each long one, and the wide table's times. Rounded stamps repeat
    within one PMU too, so a wide row is a time and a count."""
    keys = keys.assign(time=seconds[keys.index])
    count = keys.groupby(list(keys), observed=True).cumcount()
    position, frames = pd.MultiIndex.from_arrays([keys["time"], count]).factorize(sort=True)
    return pd.Series(position, keys.index), frames.get_level_values(0).to_numpy()


def _sole_value(export: Export, readings: dict[int, names.Reading]) -> int | None:
    """The one column that holds every tag's value, if there is one. Its bad rows become NaN."""
    signals = {i: reading.claims.get("signal") for i, reading in readings.items()}
    measured = [i for i, signal in signals.items() if signal not in ("status", "other")]
    measured = [i for i in measured if has_fractions(export.values[i])] or measured
    if len(measured) != 1 or readings[measured[0]].stems:
        return None
    for i in (i for i, signal in signals.items() if signal == "status"):
        is_bad = status.flagged(readings[i].claims.get("part", ""), export.values[i])
        export.values[measured[0]][is_bad] = np.nan
    return measured[0]


def _names_quantities(labels: pd.Series) -> bool:
    """Whether most labels of a column are quantities. One alone may be a place, such as Delta."""
    claims = [names.says_only(bus_label(label)) for label in labels.unique()]
    return 2 * sum("signal" in said or "part" in said for said in claims) > len(claims)


def _heading(labels: tuple, is_quantity: list[bool], value: Heading) -> Heading:
    """The heading for one ``value`` column of the rows with these ``labels``."""
    places = [bus_label(text) for text, said in zip(labels, is_quantity, strict=True) if not said]
    quantity = list(filter(None, [*compress(labels, is_quantity), value.name]))
    station = places[0] if places and quantity else ""
    name = ":".join(places + quantity)
    return Heading(name, value.kind, value.unit, value.description, station=station)


def _of_tag(value: Heading, beside: list[str]) -> Heading:
    """What a table with a sole ``value`` column says of one tag, by the texts ``beside`` it."""
    unit = words.split_unit(value.name)[1].get("unit", value.unit)
    unit = next((text for text in beside if words.read_unit(text)), unit)
    return Heading("", value.kind, unit, " ".join(text for text in beside if text != unit))


def widened(export: Export, texts: Texts, notes: list[str]) -> Export | None:
    """The export with a column for each PMU or tag, or None if it is no long table."""
    seconds = export.seconds
    shares_stamps = np.sum(np.diff(np.sort(seconds)) == 0) > 0.2 * len(seconds)
    if not (shares_stamps or texts):
        return None
    readings = list(map(names.read_heading, export.headings))
    signals = [reading.claims.get("signal", "") for reading in readings]
    texts = {i: text for i, text in texts.items() if signals[i] != "status"}
    identities = (_identities if shares_stamps else _identity_of_own_stamps)(export, texts, signals)
    if not identities:
        return None
    keys = pd.DataFrame({i: texts.get(i, export.values[i]) for i in identities})
    keys = keys[np.isfinite(seconds)].dropna()
    groups = {k: rows.index for k, rows in keys.groupby(identities, observed=True, sort=False)}
    if lost := len(seconds) - len(keys):
        notes.append(f"{lost} rows without a time or a name were left out.")
    if not shares_stamps:  # put them on the frames of the fullest tag
        own = np.sort(seconds[max(groups.values(), key=len)])
        rate_hz = timing.rate(own - own[0])
        seconds = own[0] + np.round((seconds - own[0]) * rate_hz) / rate_hz
    row_of, seconds = _frames(keys, seconds)
    numeric = {i: r for i, r in enumerate(readings) if i not in (*identities, *texts)}
    sole = _sole_value(export, numeric)
    check_size(len(seconds), len(groups) * len(numeric))
    wide = replace(export, file_format="long table", seconds=seconds, headings=[], values=[])
    is_quantity = [_names_quantities(keys[i]) for i in identities]
    described = [i for i in texts if i not in identities and signals[i] != "identity"]
    for labels, rows in groups.items():
        for i in numeric if sole is None else [sole]:
            value = export.headings[i]
            if i == sole:
                value = _of_tag(value, [str(texts[j][rows[0]]) for j in described])
            wide.headings.append(_heading(labels, is_quantity, value))
            wide.values.append(np.full(len(seconds), np.nan))
            wide.values[-1][row_of[rows]] = export.values[i][rows]
    by = listing(export.headings[i].name for i in identities)
    notes.append(Routine(f"The rows were sorted into {len(groups)} PMUs or tags by {by}."))
    return wide
