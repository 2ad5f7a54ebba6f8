"""JSON and TOML text as plain values, refusing what their parsers would let through or choke on."""

import json
import re
import tomllib
from collections import Counter
from typing import Any

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.readers.messages import quoted

_MAX_DEPTH = 16
# Each car of `cars` and of `history` may be an object that holds a list.
_MAX_CONTAINERS = 4 * MAX_CARS + 1000
_CHUNK = 1 << 18
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_DEPTH_STEP = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)], np.int8)
_TOO_DEEP = "it is nested too deeply to be an instance or a plant"


def parse_json(text: str) -> Any:
    _check_json_size(text)
    try:
        return json.loads(text, object_pairs_hook=_without_doubled_keys)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        if error.pos >= len(text.rstrip()) or (error.pos and not text.rstrip().endswith(("}", "]"))):
            raise InputError(f"{place}: the JSON is cut short or unfinished ({error.msg})") from None
        raise InputError(f"{place}: this is not valid JSON ({error.msg})") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("it holds a number with too many digits") from None


def parse_toml(text: str) -> dict[str, Any]:
    lines = text.split("\n")
    # Dots nest too, and tomllib takes quadratic time and memory over them.
    if any(line.count(".") > 400 and not line.lstrip().startswith("#") for line in lines):
        raise InputError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else lines[-1]
        hint = 'Text goes in plain quotes, as in ratio = "1/3"' if place else "Is the file cut short?"
        raise InputError(f"this is not valid TOML: {error}, in {quoted(line.strip())}. {hint}") from None


def _without_doubled_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {quoted(key)} is given twice in one object; keep one")
    return fields


def _check_json_size(text: str) -> None:
    """Measure nesting and lists from the punctuation alone: parsed, `[],` takes twenty times its size."""
    if "\\" in text:
        text = text.replace("\\\\", "").replace('\\"', "")
    in_text, depth, commas, containers = False, 0, 0, 0
    for start in range(0, len(text), _CHUNK):
        marks = text[start : start + _CHUNK].encode("ascii", "ignore").translate(None, _NOT_STRUCTURE)
        signs = np.frombuffer(marks.replace(b'""', b""), np.uint8)
        if not len(signs):
            continue
        is_text = np.logical_xor.accumulate(signs == ord('"')) ^ in_text
        steps = _DEPTH_STEP[signs] * ~is_text
        depths = depth + np.cumsum(steps)
        # Commas in the value of a top-level key, counted from where that value began.
        counts = commas + np.cumsum((signs == ord(",")) & ~is_text & (depths == 2))
        counts -= np.maximum.accumulate(np.where(depths < 2, counts, 0))
        containers += int((steps > 0).sum())
        if depths.max() > _MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        if counts.max() >= MAX_CARS or containers > _MAX_CONTAINERS:
            raise InputError(f"a list in it is longer than the limit of {MAX_CARS:,} cars; split it")
        in_text, depth, commas = bool(is_text[-1]), int(depths[-1]), int(counts[-1])
