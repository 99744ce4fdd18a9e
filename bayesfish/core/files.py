"""Reading a user's file as bytes and as text."""

import codecs
from pathlib import Path

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.text import suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    """The text, and the encoding that gave it. Unmarked text that is not UTF-8 is taken as Windows-1252."""
    encoding = next((marked for mark, marked in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and (head := content[:2000]).count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for candidate in [encoding] if encoding else ["utf-8", "windows-1252", "latin-1"]:
        try:
            return content.decode(candidate).lstrip("\ufeff"), candidate.upper()
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise InputError(f'data.encoding: {candidate!r} is not an encoding. Try "utf-8" or "cp1252".') from None
    raise InputError(f"{name}: it is not valid {encoding} text. Save it as UTF-8, or set data.encoding.")
