"""The wording of notices about how a file was read."""

from mecdf.exceptions import FileWarning
from mecdf.notices.record import note, warning


@note
def file_note(*, text: str) -> str:
    return text


@warning(FileWarning)
def file_warning(*, text: str) -> str:
    return text
