"""Read a SAS, Stata or SPSS file as rows of text, with stored values and not value labels."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from survsql.errors import SourceError, import_extra
from survsql.sources import AlsoRead, File
from survsql.sources.files.sheets.sheet_cells import cell_text
from survsql.sources.files.text import header
from survsql.warnings import warn


def stored_rows(
    path: Path, name: str, kind: str, file: File, wants: Mapping[str, str], also_read: AlsoRead
) -> Iterator[list[str]]:
    """Yield the header, then the rows. Only the columns that are to be read are filled."""
    readstat = import_extra("pyreadstat", "stats")

    def read(**settings: Any) -> Any:
        try:
            reader = getattr(readstat, f"read_{kind}")
            return reader(str(path), output_format="dict", encoding=file.encoding, **settings)
        except (readstat.ReadstatError, UnicodeError) as error:
            raise SourceError(
                f"Could not read {name}: {error}. If its text is at fault, name the right "
                "encoding with encoding (--encoding)."
            ) from None

    names = read(metadataonly=True)[1].column_names
    found = header.places(names, list(wants), also_read, name)
    places = found.values()
    columns, about = read(usecols=[names[place] for place in places])
    for called in (called for called, want in wants.items() if want == "covariate"):
        stored = names[found[called]]
        _warn_of_codes(called, columns[stored], about.variable_value_labels.get(stored, {}))
    yield [*names, ""]
    is_single = [about.readstat_variable_types[names[place]] == "float" for place in places]
    for values in zip(*(columns[names[place]] for place in places), strict=True):
        row = [""] * len(names)
        for place, value, single in zip(places, values, is_single, strict=True):
            # A 32-bit 0.3 is widened through its text, or it would become 0.30000001.
            number = float(str(np.float32(value))) if single and value is not None else value
            row[place] = cell_text(number, file.decimal)
        yield [*row, "filled"]  # The extra cell keeps a row of missing values from being skipped.


def _warn_of_codes(covariate: str, values: list[Any], labels: Mapping[Any, str]) -> None:
    """Warn of a covariate whose numbers all stand for labels. Two codes are one term anyway."""
    codes = {value for value in values if isinstance(value, int | float) and value == value}
    if len(codes) > 2 and codes <= labels.keys():
        first = min(codes)
        warn(
            f"The covariate {covariate!r} holds codes, such as {first:g} for {labels[first]!r}, "
            f"but gets one slope. For a term for each, pass reference='{covariate}={first:g}'."
        )
