"""A fast reader for what nearly every ASCII data file is: rows of plain integers, then of 0 and 1.

It works on all fields at once. The eight bytes that end a field are taken as one 64-bit word, and three
multiplications join its digits in pairs, fours and eights. Anything unusual is left to the general reader.
"""

import numpy as np
from numpy.typing import NDArray

from hil.power import Floats

_BLOCK = 1 << 17  # bytes; the temporaries of one block stay in the processor's cache
_LEAD = b"0" * 15 + b"\n"
_NEWLINE, _SPACE, _PLUS, _COMMA, _MINUS, _ZERO = b"\n +,-0"
_LAST_DIGITS = np.array([0x0F0F0F0F0F0F0F0F >> 8 * (8 - n) << 8 * (8 - n) for n in range(9)], np.uint64)

_Bytes = NDArray[np.uint8]
_Indices = NDArray[np.intp]


def count_lines(text: bytes) -> int:
    """Counts the LF bytes in `text`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == _NEWLINE))


def read_integers(text: bytes, numbers: int, bits: int) -> tuple[Floats, NDArray[np.bool_]] | None:
    """Reads lines of `numbers` integers and then `bits` status values, which all end in LF.

    Returns the columns of each kind, with NaN for an empty number; or None if any line is of another form.
    """
    rows = count_lines(text)
    if rows * (numbers + 2 * bits) > len(text):
        return None
    values, status = np.empty((numbers, rows)), np.empty((rows, bits), np.bool_)
    row = begin = 0
    while begin < len(text):
        end = text.find(b"\n", begin + _BLOCK) + 1 or len(text)
        block = _unpadded(_LEAD + text[begin:end])
        count = None if block is None else _read_block(block, values[:, row:], status[row:])
        if count is None:
            return None
        row, begin = row + count, end
    return values, status.T


def _unpadded(block: bytes) -> bytes | None:
    if b" " not in block and b"+" not in block:
        return block
    codes = np.frombuffer(block, np.uint8)
    within_number = (codes[:-1] >= _MINUS) & ((codes[1:] == _SPACE) | (codes[1:] == _PLUS))
    return None if within_number.any() else block.translate(None, b" +")


def _read_block(block: bytes, values: Floats, status: NDArray[np.bool_]) -> int | None:
    """Fills the first rows of `values` and `status`, and says how many."""
    codes = np.frombuffer(block, np.uint8)
    numbers, bits = len(values), status.shape[1]
    is_newline = codes == _NEWLINE
    is_end = is_newline | (codes == _COMMA)
    rows = int(np.count_nonzero(is_newline)) - 1
    marks = np.flatnonzero(is_end)
    if len(marks) - 1 != rows * (numbers + bits):
        return None
    before, after = marks[:-1].reshape(rows, -1), marks[1:].reshape(rows, -1)
    if not is_newline[after[:, -1]].all() or not _read_bits(codes, after[:, numbers - 1], after[:, -1], status[:rows]):
        return None
    firsts, ends = before[:, :numbers] + 1, after[:, :numbers]
    negative = codes.take(firsts) == _MINUS
    lengths = ends - firsts - negative
    longest = lengths.max()
    if longest > 15 or np.count_nonzero(codes - _ZERO > 9) != len(marks) + np.count_nonzero(negative):
        return None
    words = np.ndarray(len(block) - 7, "<u8", block, strides=(1,))
    found = _last_eight(words, ends, lengths)
    if longest > 8:
        wide = np.flatnonzero(lengths.max(axis=0) > 8)
        found[:, wide] += 10**8 * _last_eight(words, ends[:, wide] - 8, lengths[:, wide] - 8)
    found *= 1 - 2 * negative.view(np.int8)
    values[:, :rows] = found.T
    if not lengths.all():
        if negative[lengths == 0].any():
            return None
        values[:, :rows][lengths.T == 0] = np.nan
    return rows


def _read_bits(codes: _Bytes, commas: _Indices, newlines: _Indices, status: NDArray[np.bool_]) -> bool:
    width = 2 * status.shape[1]
    if not width:
        return True
    if (newlines - commas != width).any():
        return False
    tails = np.ndarray((len(codes) - width + 1, width // 2), "<u2", codes, strides=(1, 2))[commas]
    np.equal(tails, _COMMA | (_ZERO + 1) << 8, out=status)
    return bool((status | (tails == _COMMA | _ZERO << 8)).all())


def _last_eight(words: NDArray[np.uint64], ends: _Indices, lengths: _Indices) -> NDArray[np.int64]:
    digits = words[ends - 8]
    digits &= _LAST_DIGITS.take(lengths, mode="clip")
    for shift, keep in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF)):
        digits *= (10 ** (shift // 8) << shift) + 1
        digits >>= shift
        digits &= keep
    digits *= (10_000 << 32) + 1
    digits >>= 32
    return digits.view(np.int64)
