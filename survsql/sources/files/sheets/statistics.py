"""Read a SAS, Stata or SPSS file as rows of text, with stored values and not value labels."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from survsql.errors import SourceError, import_extra
from survsql.sources import AlsoRead, File
from survsql.sources.files.sheets.sheet_cells import cell_text
from survsql.sources.files.text import header


def stored_rows(
    path: Path, name: str, kind: str, file: File, wanted: Sequence[str], also_read: AlsoRead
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
    places = header.places(names, wanted, also_read, name).values()
    columns, about = read(usecols=[names[place] for place in places])
    yield [*names, ""]
    is_single = [about.readstat_variable_types[names[place]] == "float" for place in places]
    for values in zip(*(columns[names[place]] for place in places), strict=True):
        row = [""] * len(names)
        for place, value, single in zip(places, values, is_single, strict=True):
            # A 32-bit 0.3 is widened through its text, or it would become 0.30000001.
            number = float(str(np.float32(value))) if single and value is not None else value
            row[place] = cell_text(number, file.decimal)
        yield [*row, "filled"]  # The extra cell keeps a row of missing values from being skipped.
