"""Jobs' names, and folders for them that are safe and distinct on every file system."""

import hashlib
import re
import unicodedata

_PLAIN = re.compile(r"[A-Za-z0-9_]([A-Za-z0-9_.-]{0,78}[A-Za-z0-9_])?")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def folder_name(name: str) -> str:
    """The name itself if it is plain; else its plain parts, and a digest that keeps it distinct."""
    if _PLAIN.fullmatch(name) and not _RESERVED.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    parts = re.sub(r"[^A-Za-z0-9_-]+", "_", letters)[:60].strip("_-")
    return f"{parts or 'job'}-{short_digest(name)}"


def short_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
