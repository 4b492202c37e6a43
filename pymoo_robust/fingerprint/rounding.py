"""Telling a changed number from one that another machine has rounded otherwise.

No digest can do that: among thousands of numbers, one always lies on the edge of a rounding step.
So many numbers also get weighted sums of their bit patterns, in which a step of one is a step in
the last bit, whatever the number's size.
"""

import math
import re
from typing import Any

import numpy as np

from pymoo_robust.fingerprint.texts import digest

SUMS = " ~"  # stands between a text and its sums
_N_SUMS = 3  # with one, doubling every number would go unnoticed once in some thousand arrays
_WEIGHT_BITS = 20
_LAST_BITS = 64  # by so many steps a number may differ
_RELATIVE = 2e-13  # two steps in the last of the 14 digits that a text has
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def sums_of(value: Any) -> str:
    """What to append to the digest of an array or a list of floats; empty for anything else."""
    try:
        array = np.asarray(value)
    except ValueError:  # it is ragged
        return ""
    if array.dtype.kind != "f" or np.ma.is_masked(value):
        return ""
    flat = array.astype(float).ravel()
    is_finite = np.isfinite(flat)
    kinds = np.where(is_finite, np.sign(flat), np.nan_to_num(flat, nan=3, posinf=2, neginf=-2))
    bits = np.abs(np.where(is_finite, flat, 0)).view(np.uint64)
    sums = [f"{int((bits * _weights(len(flat), k)).sum()):x}" for k in range(_N_SUMS)]
    exact = digest(repr(array.shape).encode() + kinds.astype(np.int8).tobytes())
    return SUMS + ":".join([exact, f"{len(flat):x}", *sums])


def _weights(n: int, stream: int) -> np.ndarray:
    """Odd numbers of either sign, modulo 2**64, from SplitMix64's mixing steps."""
    z = (np.arange(n, dtype=np.uint64) + np.uint64((stream << 40) + 1)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return ((z.view(np.int64) >> (63 - _WEIGHT_BITS)) | 1).view(np.uint64)


def without_sums(text: str) -> str:
    return re.sub(rf"{SUMS}[0-9a-f:]+$", "", text)


def differ_by_rounding(was: str, now: str) -> bool:
    """Whether two texts stand for the same numbers, but for their last bits."""
    bare = without_sums(was), without_sums(now)
    if bare[0] == bare[1]:
        return True
    if was != bare[0] and now != bare[1]:
        old, new = (text.rpartition(SUMS)[2].split(":") for text in (was, now))
        # The weights' signs make the steps add up as a random walk.
        room = _LAST_BITS * 2**_WEIGHT_BITS * math.sqrt(int(old[1], 16))
        gaps = [(int(a, 16) - int(b, 16)) % 2**64 for a, b in zip(old[2:], new[2:], strict=True)]
        return old[0] == new[0] and all(min(gap, 2**64 - gap) <= room for gap in gaps)
    old, new = _NUMBER.split(was), _NUMBER.split(now)
    if old[::2] != new[::2] or set("".join(old[::2])) - set("[], "):
        return False
    return all(map(_is_close, old[1::2], new[1::2]))


def _is_close(a: str, b: str) -> bool:
    if a.lstrip("-").isdigit() and b.lstrip("-").isdigit():
        return a == b
    return math.isclose(float(a), float(b), rel_tol=_RELATIVE)
