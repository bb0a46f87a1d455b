"""One progress bar for all long work."""

from tqdm import tqdm

PATIENCE_S = 3.0


def progress(total: int, title: str, unit: str) -> tqdm:
    """A bar on standard error that appears only if the work is slow, and then clears itself."""
    return tqdm(total=total, desc=title, unit=unit, delay=PATIENCE_S, leave=False)
