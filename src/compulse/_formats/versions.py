"""The refusal of a file in a format that this version does not know."""

from compulse._support.errors import CompulseError, quote


def unknown_format(found: object, known: str, file: str = "") -> CompulseError:
    return CompulseError(
        f"the format {f'of {file} ' if file else ''}is {quote(found)}, but this version reads "
        f"{known}; if a newer compulse wrote the file, upgrade"
    )
