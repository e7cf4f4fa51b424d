"""Work out the separator, the header and the first data row of a text table.

astropy's guessing takes a title row for a header, or a header for data, without a
word. Here the data rows are found first, and then the header that fits them.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace

from .._tables.cells import unique_names
from .._tables.names import is_known_name, parse_unit

# Blanks; and blanks, other than the one between a date and its time of day.
BLANKS, BLANKS_OUTSIDE_DATES = " ", "  "
_SEPARATORS = ("\t", ";", ",", "|", BLANKS_OUTSIDE_DATES, BLANKS)

_NUMBER = (
    r"[<>≤≥]?\s*[-+−–]?(\d+([.,\s'\u2019]\d{3})*([.,]\d*)?|[.,]\d+)(?<!,)([eEdD][-+]?\d+)?"
)
_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}(\.\d+|[Tt ]+[\d:.,]+ ?([-+][\d:]+|[A-Za-z]{1,3})?)?"
is_number = re.compile(_NUMBER).fullmatch
is_datum = re.compile(rf"{_NUMBER}|{_DATE}|\d\d?:\d\d[\d:.]*").fullmatch
is_comment = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|[%!\\]|//)").match
_COMMENT_MARKS = "#%!\\/ "
_RULE = re.compile(r"[-=_+:\s]*|\d*[NS]")  # underlining, or the types of an RDB table
_SURE_DECIMAL_COMMA = re.compile(
    r"[<>]?[-+−]?(0|\d{4,}|[\d.\s]+(?=,(\d\d?|\d{4,})\b)),\d+([eE].*)?"
)


@dataclass(frozen=True)
class Layout:
    """How a text table is written."""

    separator: str
    names: tuple[str, ...]
    is_numeric: tuple[bool, ...]
    first_row: int  # lines to skip
    has_header: bool = False
    decimal_comma: bool = False
    units: tuple[str, ...] = ()


def split(line: str, separator: str, escape: str | None = None) -> list[str]:
    """Split a line into cells, without their padding and quotes."""
    if separator in (BLANKS, BLANKS_OUTSIDE_DATES):
        if "#" in line:
            line = re.sub(r"\s#(\s.*|[a-z].*)?$", "", line.rstrip())
        if separator == BLANKS_OUTSIDE_DATES:
            line = re.sub(r"(\d{4}-\d\d-\d\d) (\d\d:)", r"\1T\2", line)
        if '"' not in line:
            return line.split()
        line, separator = " ".join(line.split()), " "
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        rows = csv.reader(
            [line], delimiter=separator, skipinitialspace=True, escapechar=escape
        )
        return [cell.strip() for cell in next(rows)]
    except csv.Error:
        return [line]


def split_header(line: str, separator: str) -> list[list[str]]:
    """Give the ways in which a line, commented or not, may be a list of names."""
    if is_comment(line):
        line = line.lstrip().lstrip(_COMMENT_MARKS)
    ways = [split(line, separator)]
    if separator in (BLANKS, BLANKS_OUTSIDE_DATES, "\t"):
        joined = re.sub(r"\s+-\s+(?=\d)", "-", line)
        ways += [
            re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", joined),  # "time (d)"
            re.split(r"\s{2,}|\t", line.strip()),
        ]
        if "," in line:  # names with commas above numbers without
            ways.insert(0, split(line, ","))
    return ways


def sniff(lines: list[str]) -> Layout:
    """Find the layout from the first lines of a file."""
    body = [n for n, line in enumerate(lines) if line.strip() and not is_comment(line)]
    probe = [lines[n] for n in body[-40:]]
    scores = {separator: _score(probe, separator) for separator in _SEPARATORS}
    best = max(scores.values())
    if not best:
        raise ValueError("No rows with a time and a value were found.")
    layouts, faults = [], []
    for separator in _SEPARATORS:
        if scores[separator] >= 0.9 * best:
            try:
                layouts.append(_layout(lines, body, separator))
            except ValueError as fault:
                faults.append(fault)
            if layouts and layouts[-1].has_header:
                return layouts[-1]
    if faults:
        raise faults[0]
    return max(layouts, key=lambda layout: scores[layout.separator])


def _score(lines: list[str], separator: str) -> int:
    """Count the digits that a separator leaves in well-formed cells."""
    if separator == BLANKS_OUTSIDE_DATES and not any(
        re.search(r"-\d\d \d\d:", x) for x in lines
    ):
        return 0
    if separator.strip(" ") and not any(separator in line for line in lines):
        return 0
    digits: Counter[int] = Counter()
    for line in lines:
        cells = split(line, separator)
        data = [cell for cell in cells if is_datum(cell)]
        if len(cells) > 1:
            # Only a visible separator lets rows differ in length.
            width = len(cells) if separator.isspace() else 0
            digits[width] += sum(map(str.isdigit, "".join(data)))
    return max(digits.values(), default=0)


def _layout(lines: list[str], body: list[int], separator: str) -> Layout:
    rows = {n: split(lines[n], separator) for n in body}
    data = {n: [bool(is_datum(cell)) for cell in cells] for n, cells in rows.items()}
    counts = Counter(len(d) for d in data.values() if len(d) > 1 and any(d))
    width = max(counts, key=lambda length: (counts[length], length))
    full = [n for n in body if len(rows[n]) == width and any(data[n])]
    is_numeric = [2 * sum(data[n][i] for n in full) > len(full) for i in range(width)]
    needed = min(2, sum(is_numeric))
    first = next(
        (
            n
            for n in body
            if sum(a and b for a, b in zip(data[n], is_numeric, strict=False)) >= needed
            and any(data[n])
            and not _is_title(rows[n], is_numeric)
        ),
        full[0],
    )
    used = Counter(len(_trimmed(rows[n])) for n in full).most_common(1)[0][0]
    cells = [cell for n in full for cell in rows[n] if is_number(cell)]
    commas = sum("," in cell and "." not in cell for cell in cells)
    points = sum("." in cell and "," not in cell for cell in cells)
    layout = Layout(
        separator,
        tuple(unique_names([""] * width)),
        tuple(is_numeric),
        first_row=first,
        decimal_comma=(
            commas > points / 2 and any(map(_SURE_DECIMAL_COMMA.fullmatch, cells))
        )
        or (separator == ";" and commas > 0 and not points),
    )
    return _with_header(layout, lines, used)


def _is_title(cells: list[str], is_numeric: list[bool]) -> bool:
    """Whether a line has words where the table has its first numbers."""
    first = is_numeric.index(True) if any(is_numeric) else 0
    return first < len(cells) and bool(re.match(r"[^\W\d]{2}", cells[first]))


def _with_header(layout: Layout, lines: list[str], used: int) -> Layout:
    """Add the names from the line above the data that fits them best."""
    width, is_delimited = len(layout.names), layout.separator.strip(" ") != ""
    best, misfit = None, None
    for n in range(layout.first_row):
        commented = bool(is_comment(lines[n]))
        for way, names in enumerate(split_header(lines[n], layout.separator)):
            known = sum(map(is_known_name, names))
            count = len(_trimmed(names))
            if sum(bool(is_datum(name)) for name in names) > known or all(
                map(_RULE.fullmatch, names)
            ):
                continue
            fits = used <= count <= width or (
                count > width
                and is_delimited
                and known > 1
                and layout.separator in lines[n]
            )
            fits = fits or (len(names) == width and known > 1)
            if fits and (
                known > 1 or not commented or (known and n == layout.first_row - 1)
            ):
                rank = (min(known, 2), not commented, known, n if known else -n, -way)
                if best is None or rank > best[0]:
                    best = (rank, n, names)
            elif known > 1 and not commented and 2 * known >= count:
                misfit = (n, count)
    if misfit and (best is None or best[0][0] < 2):
        raise ValueError(
            f"The header in line {misfit[0] + 1} has {misfit[1]} names, but the rows have "
            f"{used} fields. The file may be truncated, or have decimal commas between commas."
        )
    if best is None:
        return layout
    _, n, names = best
    width = max(width, len(_trimmed(names)))
    layout = replace(
        layout,
        names=tuple(unique_names((names + [""] * width)[:width])),
        is_numeric=(layout.is_numeric + (False,) * width)[:width],
        has_header=True,
    )
    return _after_header(layout, lines, n + 1)


def _after_header(layout: Layout, lines: list[str], start: int) -> Layout:
    """Read a row of units and pass over underlining; all else is data."""
    units: tuple[str, ...] = ()
    for n in range(start, layout.first_row):
        cells = split_header(lines[n], layout.separator)[0]
        bare = tuple(cell.strip("()[]") for cell in cells)
        if all(map(_RULE.fullmatch, cells)):
            continue
        if (
            len(bare) == len(layout.names)
            and any(map(parse_unit, bare))
            and not any(map(is_datum, bare))
        ):
            units = bare
        elif not is_comment(lines[n]):
            return replace(layout, first_row=n, units=units)
    return replace(layout, units=units)


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
