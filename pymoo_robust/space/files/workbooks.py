"""From an xlsx workbook to rows of cells, with openpyxl."""

import io
import unicodedata
import warnings
import zipfile
from contextlib import closing
from typing import Any

Rows = list[list[Any]]
# Stands for a formula whose value the file lacks, as when a script wrote it.
UNCALCULATED = "a formula that was never calculated"


def read_sheets(content: bytes, source: str, max_bytes: int) -> dict[str, Rows]:
    """The rows of each visible sheet that has any, by its name. An empty cell is ""."""
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(
            f"{source} is a workbook, which needs openpyxl: pip install 'pymoo_robust[xlsx]'"
        ) from error
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(part.file_size for part in archive.infolist())
            parts = [name for name in archive.namelist() if "worksheets/" in name]
            has_formulas = size <= max_bytes and any(b"</f>" in archive.read(p) for p in parts)
        if size <= max_bytes:
            sheets = _sheets(openpyxl, content, values=True)
            formulas = _sheets(openpyxl, content, values=False) if has_formulas else {}
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise ValueError(
            f"{source} is no readable xlsx workbook ({error}); save it as xlsx or CSV"
        ) from error
    if size > max_bytes:
        raise ValueError(
            f"{source} unpacks to {size / 1e6:,.0f} MB, past the limit of {max_bytes / 1e6:.0f} "
            "MB; read the part that you need with pandas, and pass the DataFrame"
        )
    for name, rows in formulas.items():
        for row, written in zip(sheets[name], rows, strict=True):
            for i, cell in enumerate(written):
                if row[i] is None and cell is not None:
                    row[i] = UNCALCULATED
    return {
        name: [["" if cell is None else cell for cell in row] for row in rows]
        for name, rows in sheets.items()
        if any(cell not in (None, "") for row in rows for cell in row)
    }


def _sheets(openpyxl: Any, content: bytes, *, values: bool) -> dict[str, Rows]:
    sheets = {}
    with warnings.catch_warnings():
        # About styles and extensions that it would drop when saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        with closing(book):
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs state them wrongly
                    sheets[sheet.title] = [list(map(_content, row)) for row in sheet.iter_rows()]
    return sheets


def _content(cell: Any) -> Any:
    if cell.value is None and cell.data_type == "str":  # a formula that gave empty text
        return ""
    if isinstance(cell.value, str):
        return unicodedata.normalize("NFC", cell.value.strip())
    return cell.value
