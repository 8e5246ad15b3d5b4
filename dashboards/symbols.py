"""How a field of a problem, or an option, is written for a reader: in words and symbols."""

from sqngd_engine.interface.fields import FIELDS, Label

_LABELS = {name: field.label for name, field in FIELDS.items()} | {
    "time_limit": Label("Time limit (s)", "time limit {} s"),
    "epsilon": Label("ε", "ε = {}"),
}
# Values that a label's phrase would make nonsense of.
_SPELT_OUT = {(name, one.unstated.text): one.unstated.phrase for name, one in FIELDS.items()} | {
    ("doppler", "0"): "no Doppler",
    ("delay", "all"): "all delays",
    ("time_limit", "none"): "no time limit",
}


def heading_of(key: str) -> str:
    return _LABELS[key].heading if key in _LABELS else key


def title_of(key: str) -> str:
    return (key in _LABELS and _LABELS[key].title) or heading_of(key)


def phrase_of(key: str, value: str) -> str:
    """Such as "N = 512" or "SNR loss 0.5 dB"."""
    if key not in _LABELS:
        return f"{key} = {value}"
    if spelt_out := _SPELT_OUT.get((key, value)):
        return spelt_out
    return f"no {heading_of(key).lower()}" if value == "none" else _LABELS[key].phrase.format(value)
