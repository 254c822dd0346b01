"""The one place where bytes from a user's file become text."""

import codecs
import unicodedata
from pathlib import Path

from pde_sim.errors import InputError, suggest

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes. A larger one is not read."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        with path.open("rb") as file:
            content = file.read(limit + 1) if path.stat().st_size <= limit else None
    except FileNotFoundError:
        others = [other.name for other in path.parent.glob("*") if other.suffix == path.suffix]
        hint = suggest(path.name, others) if others else "Check the path."
        raise InputError(f"{path}: no such file. {hint}") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Check the path.") from None
    if content is None or len(content) > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit // 1000:,} kB for this kind of file. "
            "Check that it is the right file."
        )
    return content


def decode(content: bytes, origin: str, *, any_page: bool = False) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    With `any_page`, other code pages pass too, with their letters outside ASCII misread.
    """
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings:
        head = content[:200]
        if head[1::2].count(0) > len(head) // 4:
            encodings = ["utf-16-le"]
        elif head[::2].count(0) > len(head) // 4:
            encodings = ["utf-16-be"]
        else:
            encodings = ["utf-8", "cp1252", *(["latin-1"] if any_page else [])]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            # DOS editors end a file with Ctrl-Z.
            text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
            return unicodedata.normalize("NFC", text)
    raise InputError(f"{origin}: this is not a text file. Save it as plain text in UTF-8.")


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, however it was saved."""
    return decode(read_bytes(path, limit), str(path))
