"""Codes written as strings: `1110010`, `+++--+-`, `0x72`, or a digit for each phase index."""

import math
import re
from dataclasses import replace

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.codes.layout import Arranged, of_one_length, rejoined, selection
from sqngd_engine.reading.contents import check_count
from sqngd_engine.reading.questions import Question, Reading, answer
from sqngd_engine.reading.text.cells import BITS, HEX, SIGNS, SIZED, compact, quoted
from sqngd_engine.reading.text.words import LOST_BITS

# So many zero bits in the same places of all codes come by chance once in 1,000 sets.
_EVIDENT_PADDING = 10
_MACHINE_WORDS = (8, 16, 32, 64)
_MEMORY_WORDS = {
    2: re.compile(r"(?:0b|\d*'b)?([01]{1,16})"),
    16: re.compile(r"(?:0x|\d*'h)?([\da-f]{1,4})"),
}
_HEX, _OCTAL, _DIGITS = "hex strings", "octal strings", "strings of digits"
_BITS, _SIGNS = "bit strings", "+- strings"
_CHIPS_A_DIGIT = {_HEX: 4, _OCTAL: 3, _DIGITS: 1, _BITS: 1, _SIGNS: 1}


def decode_strings(strings: list[str], reading: Reading) -> Arranged:
    """Phase indices with a row for each code. `+` is index 0."""
    codes = [compact(string) for string in strings]
    check_count(sum(map(len, codes)), "the text")
    sized = [match for code in codes if (match := SIZED.fullmatch(code))]
    if len(sized) == len(codes) and len({match[2] for match in sized}) == 1:
        if all(match[1] for match in sized):
            return _decode_sized(sized, reading)
        codes = [("0x" if match[2] == "h" else "0b") + match[3] for match in sized]
    notation, digits = _notation(codes, reading)
    rows = [_unpacked(code, notation) for code in digits]
    packed = _CHIPS_A_DIGIT[notation] > 1
    how = notation + ", most significant bit first" * packed
    arranged = Arranged(np.empty(0), "rows", how, "indices" if notation == _DIGITS else "bits")
    width, length = max(map(len, rows)), reading.length
    spare = LOST_BITS if packed else 1
    if length and len(rows) > 1 and length >= width + spare and reading.layout != "columns":
        joined = rejoined(rows, length)
        if joined is not None:
            rows, arranged.how = joined, f"{how}, joined to codes of {length} chips"
    if not (length or reading.layout):
        arranged.warnings += _doubts_about_pieces(strings, rows)
    if packed:
        values, kept = _without_padding(rows, notation, reading, arranged)
    else:
        values, kept = of_one_length(rows, [], reading)
    return replace(arranged, values=values, kept=kept, count=len(rows))


def indices_in_words(strings: list[str]) -> Array | None:
    """The values, if the strings are many short words in binary or hex, as a memory holds them."""
    rows = [string.lower().replace(",", " ").split() for string in strings]
    words = [word for row in rows for word in row]
    for radix, form in _MEMORY_WORDS.items():
        digits = [match[1] for match in map(form.fullmatch, words) if match]
        # Groups of bits are one string, and digits without a letter or a prefix are no hex.
        fits = len(words) == len(rows) if radix == 2 else re.search("[a-fhx]", "".join(words))
        if fits and len(digits) == len(words) > 2 * max(map(len, digits), default=0):
            values = np.array([int(each, radix) for each in digits], float)
            return values.reshape(len(rows), -1) if len(set(map(len, rows))) == 1 else values
    return None


def _doubts_about_pieces(strings: list[str], rows: list[Array]) -> list[str]:
    """Machine words may be the pieces of one code, and the long groups of one string many codes."""
    bits, groups = sum(map(len, rows)), strings[0].split()
    words = len(rows) > 1 and all(re.fullmatch(r"0[xX]\w+", string) for string in strings)
    if words and max(map(len, rows)) in _MACHINE_WORDS:
        return [
            "each word is read as a code; if they are the words of longer codes, give the length "
            f"of those, such as --length {bits}"
        ]
    sizes = {len(group) for group in groups}
    if len(rows) == 1 < len(groups) and len(sizes) == 1 and bits // len(groups) > 16:
        return [f"if its {len(groups)} pieces are codes, pass --length {bits // len(groups)}"]
    return []


def _notation(codes: list[str], reading: Reading) -> tuple[str, list[str]]:
    """How the strings are written, and their digits."""
    if all(map(SIGNS.fullmatch, codes)):
        return _SIGNS, [code.replace("+", "0").replace("-", "1") for code in codes]
    if reading.values not in ("hex", "octal") and all(map(BITS.fullmatch, codes)):
        return _BITS, [code.removeprefix("0b") for code in codes]
    for position, code in enumerate(codes, 1):
        if not HEX.fullmatch(code):
            raise InputError(
                f"code {position}, {quoted(code)}, is not bits, +- or hex like the others; "
                "correct it, and write every code the same way"
            )
    digits = [code.removeprefix("0x") for code in codes]
    if reading.values == "indices":
        return _DIGITS, digits
    if reading.values == "octal" and not re.search("[^0-7]", "".join(codes)):
        return _OCTAL, digits
    if reading.values == "hex" or (reading.values is None and not all(map(str.isdigit, codes))):
        return _HEX, digits
    stray = next((code for code in codes if not BITS.fullmatch(code)), codes[0])
    wanted = "octal digits" if reading.values == "octal" else "bits"
    kinds = {"hex": "", "indices": "if each digit is a phase index", "octal": ""}
    raise Question(
        f"{quoted(stray)} is not a string of {wanted}",
        [answer("values", kind, case) for kind, case in kinds.items()],
    )


def _unpacked(code: str, notation: str) -> Array:
    letters = np.frombuffer(code.encode("ascii"), np.uint8).astype(np.int16)
    digits = np.where(letters >= ord("a"), letters - ord("a") + 10, letters - ord("0"))
    bits = _CHIPS_A_DIGIT[notation]
    return digits if bits == 1 else (digits[:, None] >> np.arange(bits)[::-1] & 1).ravel()


def _decode_sized(matches: list[re.Match[str]], reading: Reading) -> Arranged:
    notation = _HEX if matches[0][2] == "h" else _BITS
    lengths = [int(match[1]) for match in matches]
    check_count(sum(lengths), "the text")
    rows = []
    for length, match in zip(lengths, matches, strict=True):
        row = _unpacked(match[3], notation)
        cut = len(row) - length
        if (cut > 0 and row[:cut].any() and row[length:].any()) or row.max() > 1:
            raise InputError(f"{quoted(match[3])} is no code of {length} bits; correct it")
        rows.append(row if cut > 0 else np.pad(row, (-cut, 0)))
    # One table pads all its codes at the same end.
    at_end = any(row[: len(row) - n].any() for row, n in zip(rows, lengths, strict=True))
    if at_end and any(row[n:].any() for row, n in zip(rows, lengths, strict=True)):
        raise InputError("its codes are padded at different ends; correct their lengths")
    rows = [row[:n] if at_end else row[-n:] for row, n in zip(rows, lengths, strict=True)]
    values, kept = of_one_length(rows, [], reading)
    how = f"{notation} of stated lengths, most significant bit first"
    return Arranged(values, "rows", how, "bits", kept, len(rows))


def _without_padding(
    rows: list[Array], notation: str, reading: Reading, arranged: Arranged
) -> tuple[Array, list[int] | None]:
    """Digits hold whole groups of bits, so zeros at either end may be chips or padding."""
    length, kept = reading.length, None
    if len({len(row) for row in rows}) > 1 and reading.select is not None:
        kept = selection(reading.select, len(rows))
        rows = [rows[k] for k in kept]
    width, shortest = max(map(len, rows)), min(map(len, rows))
    check_count(len(rows) * max(width, length or 0), "the text")
    if length is None and shortest < width:
        lost = answer("length", width, "(or the true length) if they have lost leading zeros")
        try:
            of_one_length(rows, [], replace(reading, select=None))
        except Question as question:
            answers = [lost, *([] if kept else question.answers)]
            raise Question(question.cause, answers, question.fix) from None
    values = np.array([np.pad(row, (width - len(row), 0)) for row in rows])
    used = np.flatnonzero(values.any(axis=0))
    leading, trailing = (used[0], width - 1 - used[-1]) if len(used) else (width, 0)
    if length is None:
        evident = trailing * len(rows) >= _EVIDENT_PADDING
        if leading or evident:
            end = "trailing" if evident and trailing > leading else "leading"
            short = max(width - (trailing if end == "trailing" else leading), 2)
            raise Question(
                f"the {notation} have {width} bits, but the {end} zeros may be padding",
                [
                    answer("length", short, "if they are"),
                    answer("length", width, "if they are chips"),
                ],
            )
        if trailing * len(rows) > 2:
            arranged.warnings.append(
                f"if the last {trailing} zero bit(s) are padding, pass --length {width - trailing}"
            )
        return values, kept
    if length - shortest >= LOST_BITS + math.log2(len(rows)):
        raise Question(
            f"--length {length} would put {length - shortest} zeros before {shortest} bits",
            [answer("length", shortest)] * (shortest == width),
            "write out any leading zeros, or select codes of one length",
        )
    spare = width - length
    if spare <= leading:
        change = f"{'without' if spare > 0 else 'with'} {abs(spare)} leading zero bit(s)"
        arranged.how += f", {change}" if spare else ""
        return np.pad(values, ((0, 0), (max(-spare, 0), 0)))[:, -length:], kept
    if spare <= trailing:
        arranged.how += f", without {spare} trailing zero bit(s)"
        return values[:, :length], kept
    if len(rows) == 1 and width % length == 0:
        return values, kept  # a stream, which is cut as any other
    needed = width - max(leading, trailing)
    cause = f"--length {length} is too short: the {notation} need {needed} bits"
    raise Question(cause, [answer("length", needed)])
