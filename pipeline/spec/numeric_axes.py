"""The values of an axis of numbers, which may be listed, given as a range, or both."""

import re
from typing import Any

from pipeline.spec.document import RANGE_EXAMPLE, Entry
from pipeline.spec.ranges import Numbers, read_range

# Each value, with the entry that a refusal of it should name.
Axis = list[tuple[Entry, Any]]

HALF_WIDTHS = ("doppler", "delay", "speed")
# Such as 64..512, 1:9, 50-250 km/h, 1 to 9 or range(5). The minus sign in 1e-3 parts nothing.
_OTHER_NOTATION = re.compile(r"\.\.|…|\(\W*\d|\d\D*(?:[:~→]|to|(?<!\de)[-–—])\W*\d", re.IGNORECASE)


def numeric_axis(entry: Entry, numbers: Numbers) -> Axis:
    axis: Axis = []
    ranged = 0
    for item in entry.axis():
        if not item.is_mapping:
            if not item.is_list and _OTHER_NOTATION.search(item.text()[:100]):
                raise item.refusal(f"{item.shown()} is not one number; {RANGE_EXAMPLE}")
            axis.append((item, item.plain()))
            continue
        span = read_range(item, numbers)
        if numbers.name in HALF_WIDTHS and -span.first == span.last > 0:
            half = span.with_unit(span.last)
            raise item.refusal(f"the values are half-widths; for the interval ±{half} write {half}")
        with item.blamed():
            values = span.values(numbers)
        if (ranged := ranged + len(values)) > numbers.most:
            raise entry.refusal(f"its ranges hold more than {numbers.most:,} values; use fewer")
        axis += [(item, value) for value in values]
    return axis
