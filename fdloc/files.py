"""Find the compendium's own files, and read and write users' files safely."""

import errno
import os
import uuid
from contextlib import suppress
from pathlib import Path

from fdloc.errors import InputError

PathLike = str | os.PathLike[str]
PACKAGE = Path(__file__).parent
#: The folder with notebooks/, data/ and figures/: inside an installed wheel, else the checkout.
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent


class WriteError(InputError, OSError):
    """A folder takes no files. It is an ``OSError`` too, for the programs that catch those."""


def existing_file(path: PathLike, what: str, limit_mb: int) -> Path:
    """The path of a readable, non-empty file of at most ``limit_mb`` megabytes."""
    path = Path(path).expanduser()
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"The {what} {path} {problem}. Check the path.")
    if not os.access(path, os.R_OK):
        raise InputError(f"The {what} {path} cannot be read. Check its permissions.")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"The {what} {path} is empty. Save or export it again.")
    if size > limit_mb * 1e6:
        raise InputError(
            f"The {what} {path} has {size / 1e6:,.0f} MB, and the limit is {limit_mb:,} MB. "
            "Export a smaller part of it."
        )
    return path


def output_folder(path: PathLike) -> Path:
    """Create a folder for results."""
    path = Path(path).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WriteError(
            f"Cannot create the folder {path} ({error.strerror}). Choose another."
        ) from None
    return path


def write(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that an interruption leaves the old or the new one whole."""
    draft = output_folder(path.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        fix = "Free some space" if is_full else "Make it writable"
        what = "a file" if path.name.startswith(".") else path.name
        raise WriteError(
            f"Cannot write {what} into the folder {path.parent} ({error.strerror}). {fix}, "
            "or choose another folder."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def writable_folder(path: PathLike) -> Path:
    """`output_folder`, tried with a file, so that no long run ends at a folder that takes none."""
    trial = output_folder(path) / ".trial"
    write(trial, "trial")
    trial.unlink(missing_ok=True)
    return trial.parent
