"""The files in which numba keeps a kernel's machine code, and a checksum beside each.

numba runs whatever those files hold, so a damaged one crashes the process that loads it.
"""

import zlib
from contextlib import suppress
from pathlib import Path

_CODE = ".nbc"
_CHECKSUM = ".crc"
_MISSED = ".missed"


class KernelCache:
    """The cached code of one kernel: a file for each set of argument types."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder = Path(folder)
        self._pattern = f"*{name}*{_CODE}"
        self._mark = self._folder / f"{name}{_MISSED}"

    def is_empty(self) -> bool:
        return not self._files()

    def note_miss(self) -> bool:
        """Mark that a process found no code here, and tell whether an earlier one did too."""
        try:
            self._mark.touch(exist_ok=False)
        except OSError as error:
            return isinstance(error, FileExistsError)
        return False

    def remove_damaged(self) -> None:
        """Delete each file that does not match its checksum. numba then compiles it again."""
        for file in self._files():
            if not _is_intact(file):
                file.unlink(missing_ok=True)

    def record_checksums(self) -> None:
        """Vouch for the files as they are. Failing to only costs a later compilation."""
        for file in self._files():
            with suppress(OSError):
                file.with_suffix(_CHECKSUM).write_bytes(_checksum(file))

    def _files(self) -> list[Path]:
        return list(self._folder.glob(self._pattern))


def _checksum(file: Path) -> bytes:
    return b"%08x" % zlib.crc32(file.read_bytes())


def _is_intact(file: Path) -> bool:
    try:
        return file.with_suffix(_CHECKSUM).read_bytes() == _checksum(file)
    except OSError:
        return False
