"""From an archive of PMU files to a table of events: ``fdloc scan``. In the order of the work:

request             what was asked for
survey              each file's times, from a few of its lines
catalogue, archive  all files on one timeline; and the rows of any stretch of it
windows, screen     the search, in windows that the clock fixes and not the files
events              one event from its sightings in all windows; a closer look at it, as `locate`
findings            all that a scan has found: `Scan`
page, plots         index.html, with its timeline
journal, workers    what is done already; and where the rest runs
steps               all that in its order
command             the command line
"""

from collections.abc import Iterable, Mapping

from fdloc.errors import within_memory
from fdloc.files import PathLike
from fdloc.grid import Grid
from fdloc_field.recording import as_paths
from fdloc_field.scan import steps
from fdloc_field.scan.findings import Scan
from fdloc_field.scan.request import Request
from fdloc_field.scan.workers import Workers

__all__ = ["Scan", "scan"]


@within_memory
def scan(
    paths: PathLike | Iterable[PathLike],
    out: PathLike,
    grid: Grid | None = None,
    *,
    channels: PathLike | None = None,
    nominal_hz: float | None = None,
    rate_hz: float | None = None,
    method: str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    frequency_hz: float | None = None,
    thresholds: Mapping[str, float] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Scan:
    """Search an archive of PMU files, and list the oscillations that matter.

    It does what ``fdloc scan`` does, which docs/scanning.md describes. Run again with the same
    ``out``, it goes on where it stopped, and reads only what is new.

    Args:
        paths: files, or folders that are searched to any depth.
        out: the folder for events.csv, index.html and the reports.
        grid, method, frequency_hz, thresholds: as for `locate`.
        channels, nominal_hz, rate_hz: as for `read_recording`.
        start_s, end_s: look only at this part, in seconds from the archive's first time.
        workers: how many processes share the work. With more than one, a script must keep its
            call under ``if __name__ == "__main__":``.
        scheduler: the address of a Dask cluster, whose workers see the files under the same paths.

    Returns:
        The table of ``events``, the times that were ``covered``, and what was left out.

    Raises:
        InputError: if an argument is wrong, or if nothing at all could be searched.

    Example:
        >>> import tempfile
        >>> import fdloc
        >>> from fdloc.files import ROOT
        >>> from fdloc_field.scan import scan
        >>> with tempfile.TemporaryDirectory() as out:
        ...     found = scan(ROOT / "data" / "example_event.csv", out, fdloc.load_grid("case39"))
        >>> print(found.events[["frequency_hz", "nature", "source"]].round(2))
           frequency_hz  nature source
        0          1.49  forced     39
    """
    request = Request.checked(grid, channels, nominal_hz, rate_hz, method, frequency_hz, thresholds)
    with Workers(workers, scheduler) as pool:
        return steps.run(as_paths(paths), out, request, (start_s, end_s), pool)
