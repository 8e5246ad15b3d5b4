"""Telling which kind of text a file is: an export of ours, source, labelled values or a table."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import FILTER_NAMES, MOST_VALUES, Caveat, Contents, base_name
from sqngd_engine.reading.opening import own_files
from sqngd_engine.reading.opening.source.assignments import read_source, read_yaml
from sqngd_engine.reading.opening.tables import labelled
from sqngd_engine.reading.opening.tables.margins import without_counters
from sqngd_engine.reading.opening.tables.numbers import read_table
from sqngd_engine.reading.questions import Reading
from sqngd_engine.reading.text.rows import separate_comments, split_rows


def read_text(text: str, suffix: str, reading: Reading, tables: bool = True) -> Contents:
    """Without `tables`, a text that names no variables gives no arrays."""
    if re.search(r"^# name: \w+\n# type: ", text[:1000], re.M):
        return _read_octave_text(text)
    if re.match(r"\s*<[?!]?[A-Za-z-][^<>]*>.*?(</|/>)", text, re.S):
        raise InputError(
            "it is XML or HTML, which is not read; save the codes as CSV, JSON, plain text, "
            ".npy or .mat"
        )
    _check_size(text)
    lines, comments = separate_comments(text)
    fields = own_files.parse_fields(comments)
    if own_files.VERSION_KEY in fields:
        stated = own_files.export_stamp(fields[own_files.VERSION_KEY], fields)
        if "part" in fields:
            return own_files.read_fixed_point(re.sub(r"(?m)^(;|//).*", "", text), fields, stated)
        return own_files.read_csv_export(split_rows(lines, reading.delimiter)[0], stated)
    if skipped := reading.skip_rows:
        lines = [(line, held) for line, held in lines if line > skipped]
        rest = text.split("\n", skipped)
        text = "\n" * (len(rest) - 1) + (rest[-1] if len(rest) > skipped else "")
    lines = labelled.without_addresses(lines) if "@" in text else lines
    lines = labelled.without_column_breaks(lines) if "Columns 1 " in text else lines
    contents = _read_literals(text, suffix, reading) or _read_lines(lines, reading, tables)
    contents.labels += " " + " ".join(comments)
    if type(B := fields.get("B")) is int:
        contents.B = B
    return contents


def _check_size(text: str) -> None:
    """Counting is quick, and cutting into cells is not. An export's rows also hold counters."""
    if len(text) > 2 * MOST_VALUES and own_files.VERSION_KEY not in text[:4096]:
        numbers = re.finditer(r"[\s,;|][-+]?\d", text)
        if next(islice(numbers, MOST_VALUES, None), None):
            raise InputError(
                f"it holds more values than the limit of {MOST_VALUES:,}; "
                "save only the codes that you need"
            )


def _read_literals(text: str, suffix: str, reading: Reading) -> Contents | None:
    if radix := labelled.COE_RADIX.search(text):
        return labelled.read_coe(text, int(radix[1][:9]), reading)
    contents = read_yaml(text) if suffix in (".yaml", ".yml") else None
    contents = contents or read_source(text, suffix)
    if contents and len(contents.arrays) == 1:  # a pasted table may number its rows
        ((name, array),) = contents.arrays.items()
        if array.ndim == 2 and array.dtype.kind != "U" and np.isfinite(array).all():
            array = array[:, reading.skip_columns :]
            contents.arrays[name] = without_counters(array, [], reading, contents)[0]
    return contents


def _read_lines(lines: labelled.Lines, reading: Reading, tables: bool) -> Contents:
    """One table if the lines make one; otherwise, if the values are labelled, an array a label."""
    sections = labelled.sections(lines)
    if not tables:
        named = len(sections) > 0 and all(each.beside for each in sections)
        return labelled.read_sections(sections, reading) if named else Contents("text", {})
    largest = max(sections, key=lambda each: each.digits, default=labelled.Section("", []))
    holding = [each for each in sections if each.label and 4 * each.digits >= largest.digits]
    has_filters = len(holding) > 1 and any(base_name(s.label) in FILTER_NAMES for s in holding)
    under_titles = sum(bool(each.lines) and not each.beside for each in holding) > 1
    if has_filters or under_titles or (largest.beside and len(largest.lines) > 1):
        return labelled.read_sections(sections, reading)
    rows, delimiter = split_rows(lines, reading.delimiter)
    if own_files.find_header(rows) is not None:
        raise InputError("it is an export without its # lines, which hold B; export it again")
    try:
        contents = read_table(rows, delimiter, reading)
    except InputError:
        if not (largest.beside or (largest.label and len(holding) > 1)):
            raise
        contents = labelled.read_sections(sections, reading)
        if len(contents.caveats) == len(contents.arrays):
            raise
    # A comma after every line but the last makes them one list.
    if [text.rstrip().endswith(",") for _, text in lines[-3:]] == [True, True, False]:
        contents.blocks = 1
    settings = [f"B = {s.lines[0][1].strip(' ,;')}" for s in sections if s.label == "B" and s.lines]
    return replace(contents, B=own_files.parse_fields(settings).get("B"))


def _read_octave_text(text: str) -> Contents:
    """What Octave's `save` writes unless told otherwise, also into a file named .mat."""
    contents = Contents("Octave text", {})
    for name, block in re.findall(r"^# name: (\S+)\n(.*?)(?=^# name: |\Z)", text, re.M | re.S):
        if re.match(r"# type: (float )?(complex |bool )?(matrix|scalar)\n(?!# ndims)", block):
            rows, _ = split_rows(separate_comments(block)[0], " ")
            if rows and name != "<cell-element>":
                whole = Reading(skip_rows=0, skip_columns=0)
                contents.arrays[name] = read_table(rows, " ", whole).arrays[""]
        elif kind := re.match(r"# type: (.*matrix|cell)\n", block):
            contents.arrays[name] = np.zeros(len(block))
            cause = f"{name} is Octave text of the type {kind[1]}, which only -v7 saves readably"
            contents.caveats[name] = Caveat("refuse", cause)
    if len(contents.arrays) == len(contents.caveats):
        raise InputError("it is Octave text without a matrix of doubles; save it with -v7")
    return contents
