"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mdpcbm.base.errors import InputError, warn

FilePath = str | os.PathLike[str]
# The files that are being written, for whoever has to end the process in a hurry.
drafts: set[Path] = set()

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN_PAGES = ["cp1252", "cp1250", "cp850", "mac_roman"]
_OTHER_SCRIPTS = ["cp1251", "cp932", "cp949", "gb18030"]


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    try:
        with open(path, "rb") as file:
            # A pipe reports no size, so the read is capped as well.
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError("", f"cannot be read ({error.strerror}); check the path", path) from None
    if too_large or len(data) > limit:
        raise InputError(
            "", f"is larger than the limit of {limit / 1e6:g} MB; give a smaller file", path
        )
    return data


def decode(data: bytes, path: FilePath, encoding: str | None = None) -> str:
    """Text with plain line ends. A legacy code page is a guess, and draws a warning."""
    encoding = encoding or _find_encoding(data, path)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError("encoding", f"{encoding!r} is unknown; try utf-8 or cp1252") from None
    except UnicodeError:
        raise InputError("", f"is not {encoding} text; save it as UTF-8", path) from None
    if "\0" in text:
        raise InputError("", "is not a text file; save it as UTF-8 text", path)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _find_encoding(data: bytes, path: FilePath) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        if 0 not in head:
            encoding = _guess_code_page(data)
            message = (
                f"{path}: not UTF-8, so read as {encoding}; save it as UTF-8 if names look odd"
            )
            warn(message)
            return encoding
    return "utf-8"


def _guess_code_page(data: bytes) -> str:
    import charset_normalizer

    lines = b"\n".join(line for line in data.splitlines() if not line.isascii())[:100_000]
    # Western text has an accent here and there within words, and any page would "fit" that.
    western = lines.decode("cp1252", errors="replace")
    if re.search(r"[^\x00-\x7f]{4}", western):
        pages = _OTHER_SCRIPTS
    elif re.search(r"\ufffd|\w[\u0192\u201a-\u2030\xb3\xb9]\w", western):
        pages = _LATIN_PAGES
    else:
        return "cp1252"
    match = charset_normalizer.from_bytes(lines, cp_isolation=pages).best()
    return next((page for page in pages if match and page in match.could_be_from_charset), "cp1252")


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.tmp"
    check_writable(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            drafts.add(draft)
            with _like(target, draft) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
            drafts.discard(draft)
    except OSError as error:
        locked = isinstance(error, PermissionError) and target.exists()
        fix = "close it if it is open elsewhere" if locked else "choose another path"
        raise InputError("", f"cannot be written ({error.strerror}); {fix}", path) from None


def _like(target: Path, draft: Path) -> BinaryIO:
    """A new file that is at no time open to more people than the one that it replaces."""
    try:
        old = target.stat()
    except FileNotFoundError:
        return open(draft, "xb")
    file = open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "fchown"):
        with suppress(OSError):  # only root may give a file away
            os.fchown(file.fileno(), old.st_uid, -1)
        try:
            os.fchown(file.fileno(), -1, old.st_gid)
        except OSError:
            mode &= ~stat.S_IRWXG  # those rights were another group's
    with suppress(OSError):  # some file systems have no modes
        os.chmod(draft, mode)
    return file


def check_writable(path: FilePath) -> None:
    """Refuse a bad output path. Callers do so before the work whose result would be lost."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not target.is_file():
        raise InputError("", "is a folder or a device; give a file name", path)
    folder = next(parent for parent in target.parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError("", f"cannot be written inside {folder}; choose another path", path)


def check_picture(path: FilePath) -> str:
    """The format that the name of a picture asks for."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError("", "is no picture's name; end it in .png, .svg or .pdf", path)
    check_writable(path)
    return kind


def write_text(path: FilePath, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode("utf-8"))
