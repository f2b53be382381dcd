"""A material's table: the wavelength, and the birefringence or the two indices."""

from pathlib import Path

from compulse._files import cells
from compulse._files.outputs import PathLike
from compulse._files.tables import Table, account_for_others, read_table
from compulse._files.text import naming, read_text
from compulse._optics.materials import Tabled
from compulse._support.errors import CompulseError, quote
from compulse._support.quantities import format_length, in_metres

MAX_ROWS = 100_000

_COLUMNS = {
    "wavelength": ("wavelengths", "lambda", "λ", "wl"),
    "birefringence": ("dn", "Δn", "delta n", "ne-no"),
    "n_o": ("ordinary", "n ordinary", "ordinary index"),
    "n_e": ("extraordinary", "n extraordinary", "extraordinary index"),
}
_SHORTEST, _LONGEST = 10e-9, 0.1  # metres
_LARGEST = {"birefringence": 3.0, "n_o": 10.0, "n_e": 10.0}
_AGREEMENT = 0.1


def read_birefringence(path: PathLike) -> Tabled:
    text = read_text(path)
    with naming(path):
        table = read_table(text, _COLUMNS, required=["wavelength"], max_rows=MAX_ROWS)
        values, has_rays = _birefringences(table)
        account_for_others(table, ordered=False)
        rows: dict[float, float] = {}
        for row, (wavelength, value) in enumerate(
            zip(_checked_wavelengths_m(table), values, strict=True)
        ):
            if rows.setdefault(wavelength, value) != value:
                raise CompulseError(
                    f"line {table.lines[row]} gives {format_length(wavelength)} a second "
                    "birefringence; keep one"
                )
        if len(rows) < 2:
            raise CompulseError("the table has one wavelength; give rows on both sides of the band")
    wavelengths, rising = zip(*sorted(rows.items()), strict=True)
    source = f"its {len(rows):,} rows, joined by straight lines"
    reach = (wavelengths[0], wavelengths[-1])
    return Tabled(Path(path).name, source, reach, wavelengths, rising, has_rays)


def _checked_wavelengths_m(table: Table) -> list[float]:
    found = []
    for row, cell in enumerate(table.columns["wavelength"]):
        text, unit = cells.with_unit(cell)
        unit, where = unit or table.units["wavelength"], table.where("wavelength", row)
        if (size := in_metres(1.0, unit)) is None:
            table.number("wavelength", row, text)
            problem = f"is in {quote(unit)}" if unit else "has no unit"
            raise CompulseError(f"{where} {problem}; head the column like wavelength (nm)")
        # So 1.064 µm is never taken for 1064 µm, which is written in other units.
        largest = 1e3 if size > 1e-9 else _LONGEST / size
        length = in_metres(table.number("wavelength", row, text, largest), unit) or 0.0
        if not _SHORTEST <= length < _LONGEST:
            raise CompulseError(
                f"{where}: {format_length(length)} is no wavelength of light; check the unit"
            )
        found.append(length)
    return found


def _birefringences(table: Table) -> tuple[list[float], bool]:
    """Return the birefringence of each row, and whether it is known to be n_e - n_o."""
    if not ("n_o" in table and "n_e" in table):
        if "birefringence" not in table:
            raise CompulseError("the table needs a column birefringence, or n_o and n_e; add it")
        return _optical_column(table, "birefringence"), False
    rays = zip(_optical_column(table, "n_o"), _optical_column(table, "n_e"), strict=True)
    differences = [extraordinary - ordinary for ordinary, extraordinary in rays]
    if "birefringence" not in table:
        return differences, True
    # That column usually has more digits than the difference.
    stated, slack = _optical_column(table, "birefringence"), _AGREEMENT * max(map(abs, differences))
    for row, (value, difference) in enumerate(zip(stated, differences, strict=True)):
        if abs(abs(value) - abs(difference)) > slack:
            raise CompulseError(
                f"{table.where('birefringence', row)} is {value:g}, but n_e - n_o is "
                f"{difference:.4g}; keep the birefringence or the indices"
            )
    return [abs(v) if d >= 0 else -abs(v) for v, d in zip(stated, differences, strict=True)], True


def _optical_column(table: Table, name: str) -> list[float]:
    """Read a column of indices or birefringences, refusing values that no crystal has."""
    if table.units[name] not in ("", "-", "1"):
        raise CompulseError(
            f"the {name} is in {quote(table.units[name])}; give plain numbers, like 0.0091"
        )
    largest, found = _LARGEST[name], []
    for row, cell in enumerate(table.columns[name]):
        value = table.number(name, row, cell, largest)
        if not (-largest if name == "birefringence" else 1) <= value < largest:
            example = "0.0091" if name == "birefringence" else "1.544"
            raise CompulseError(
                f"{table.where(name, row)}: no crystal has {value:g}; "
                f"give it unscaled, like {example}"
            )
        found.append(value)
    return found
