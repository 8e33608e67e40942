"""Writing a file so that a crash leaves the old one or the new, and never a part."""

import contextlib
import os
import stat
import time
from pathlib import Path
from uuid import uuid4

_RETRIES = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds
_UNCHANGED = -1  # as an owner or a group


def write_whole(path: str | os.PathLike[str], content: bytes, what: str) -> None:
    """Write a draft beside the file, and rename it. Errors call the content `what`."""
    target = Path(path).resolve()  # write through a link, not over it
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {what}: there is no folder {target.parent}.")
    if target.exists() and not target.is_file():
        error = IsADirectoryError if target.is_dir() else OSError
        raise error(f"Cannot save {what}: {target} is not a regular file. Name a file.")

    # File systems limit a name's bytes, and a character may take four.
    draft = target.with_name(f".{target.name[:40]}.{uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            _inherit(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(target.parent)


def _inherit(target: Path, draft: Path) -> None:
    """Give the new file the old one's permissions, and its group and owner where allowed."""
    with contextlib.suppress(FileNotFoundError):
        old = target.stat()
        if hasattr(os, "chown"):
            # One at a time, since a user may be allowed the first and not the second.
            with contextlib.suppress(OSError):
                os.chown(draft, _UNCHANGED, old.st_gid)
            with contextlib.suppress(OSError):
                os.chown(draft, old.st_uid, _UNCHANGED)
        with contextlib.suppress(PermissionError):  # some file systems have no modes
            draft.chmod(stat.S_IMODE(old.st_mode))


def _replace(draft: Path, target: Path) -> None:
    """Be patient, since Windows refuses while another program is reading the file."""
    for pause in _RETRIES:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    return os.replace(draft, target)


def _sync_folder(folder: Path) -> None:
    """Make the renaming outlast a power cut, on systems that let a folder be opened."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
