"""Reading a user's file as bytes and as text."""

import codecs
from pathlib import Path

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import suggestion

# A table has too few words to tell one code page from another: "año" passes for Polish or Thai. So of the code pages
# only the western one is offered, with Latin-1 for the five bytes that it lacks, and data.encoding names any other.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1")
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def read_bytes(path: Path, limit: int, remedy: str) -> bytes:
    try:
        limits.enforce(path.stat().st_size, limit, "bytes", remedy, path.name)
        with path.open("rb") as file:
            # A pipe has no size, so the read itself is bounded too.
            content = file.read() if path.is_file() else file.read(limit + 1)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob(f"*{path.suffix}")] if path.parent.is_dir() else []
        hint = suggestion(path.name, beside) if beside else "Check the path."
        raise InputError(f"{path}: there is no such file. {hint}") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Name a readable file.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} is not a usable file name. Check the path.") from None
    limits.enforce(len(content), limit, "bytes", remedy, path.name)
    return content


def decode_text(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and its encoding. A byte-order mark outranks `encoding`, which all of a study's tables share."""
    if not encoding or content.startswith(_MARKS):
        import chardet

        whole = content.removesuffix(b"\x1a")  # DOS's end of file
        encoding = chardet.detect(whole, max_bytes=len(whole) + 1, include_encodings=_ENCODINGS)["encoding"] or "utf-8"
    try:
        return content.decode(encoding).lstrip("\ufeff"), encoding.upper().removesuffix("-SIG")
    except UnicodeError:
        raise InputError(f"{name}: it is not valid {encoding} text. Save it as UTF-8, or set data.encoding.") from None
    except (LookupError, ValueError):
        raise InputError(f'data.encoding: {encoding!r} is not an encoding. Try "utf-8" or "cp1252".') from None
