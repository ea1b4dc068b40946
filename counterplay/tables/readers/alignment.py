"""Put each name of a header above its column."""

from counterplay.errors import InvalidInput
from counterplay.tables.readers.shape import Row, Shape
from counterplay.tables.readers.source import Source
from counterplay.tables.roles import names_a_key
from counterplay.tables.spelling import MISSING
from counterplay.tables.wording import counted, quoted


def align_names(header: Row, shape: Shape, source: Source, unit: str) -> list[str]:
    """The names from the first column on. Programs that write row names often give them none."""
    names, given = header.cells, source.options.row_names
    last = max(index for index, name in enumerate(names) if name)
    if given or (given is None and shape.has_row_names(header)):
        names = ["", *names]
    elif given is None and names[0] and last + 2 == shape.extent <= len(names):
        names = _with_last_unnamed(names, shape, source)
    elif last == shape.width == shape.extent:
        names = _with_one_too_many(names, last, source)
    elif given is False and len(names) + 1 == shape.extent:
        names = [*names, ""]
    if len(names) < shape.extent:
        raise _mismatch(
            header, shape, source, unit, given is None and len(names) + 1 == shape.extent
        )
    return names


def _with_last_unnamed(names: list[str], shape: Shape, source: Source) -> list[str]:
    """A header that ends in a blank may have been padded, with the first column's name left out."""
    first, final = shape.columns[0], shape.columns[shape.extent - 1]
    if 2 * len(final) < len(first) or any("." in cell and cell[0].isdigit() for cell in first):
        return names  # a remark beside the table, or measurements, which name no rows
    if shape.is_numbered and len(first) > 2 and not names_a_key(names[0]):
        source.warn(
            "header_shifted",
            "The first column counts the rows and the last had no name, so each name was moved "
            f"one column right: {quoted(names[0])} is the second column. If that is wrong, set "
            "row_names=false.",
        )
        return ["", *names]
    if len(set(first)) > 0.9 * len(first):
        example = next(row.cells for row in shape.body if row.cells[0] not in MISSING)
        source.warn(
            "header_shifted",
            f"The header may be one column off: the last column has no name, and "
            f"{quoted(names[0])} stands above {quoted(example[0])}, which may name its row. If "
            f"{quoted(names[0])} belongs to the second column, set row_names=true, and else "
            "row_names=false.",
        )
    return names


def _with_one_too_many(names: list[str], last: int, source: Source) -> list[str]:
    if not names[0]:
        source.warn(
            "header_shifted",
            "The header begins with a delimiter that the rows lack, so each name was moved one "
            f"column left: {quoted(names[1])} is the first column. If that is wrong, end each row "
            "with a delimiter.",
        )
        return names[1:]
    source.warn(
        "header_shifted",
        f"The header may be one column off: the rows have no cell for {quoted(names[last])}. If "
        f"it is another column that they lack, such as {quoted(names[0])}, remove that name.",
    )
    return names


def _mismatch(
    header: Row, shape: Shape, source: Source, unit: str, is_one_short: bool
) -> InvalidInput:
    return InvalidInput.at(
        "/delimiter",
        f"The header in {header.show(unit)} has {counted(len(header.cells), 'name')}, but the rows "
        f"have {counted(shape.extent, 'cell')}. "
        + "If the first cell of each row is its name, set row_names=true. " * is_one_short
        + "If numbers or text hold the delimiter, put them in quotes"
        + ", or set delimiter" * (source.options.delimiter is None)
        + f". If that line is a title, {'raise' if source.options.skip_rows else 'set'} skip_rows.",
    )
