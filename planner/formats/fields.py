"""Rows with nothing unusual in them, cut into columns without making a string of each cell."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from planner.arrays import Ints

_WORD = 8
_FIRST_BYTES = np.array([2 ** (8 * count) - 1 for count in range(_WORD + 1)], "<u8")


class Fields(Sequence[str]):
    """The cells of one column, as places in the text of their rows."""

    def __init__(self, text: str, words: np.ndarray | None, starts: Ints, ends: Ints) -> None:
        self._text, self._words, self._starts, self._ends = text, words, starts, ends

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, at: Any) -> Any:
        return self._cells[at]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def distinct(self) -> tuple[list[str], Ints] | None:
        """The different cells, and which of them each row has, if each fits a machine word."""
        lengths = self._ends - self._starts
        if self._words is None or lengths.max() > _WORD:
            return None
        words = self._words[self._starts] & _FIRST_BYTES[lengths]
        different = np.unique(words)
        return different.view(f"S{_WORD}").astype(str).tolist(), different.searchsorted(words)

    @cached_property
    def _cells(self) -> list[str]:
        places = zip(self._starts.tolist(), self._ends.tolist(), strict=True)
        return [self._text[start:end] for start, end in places]


def split_columns(text: str, delimiter: str, width: int) -> list[Fields] | None:
    """The columns of `text`, if each of its lines is ended and has `width` cells."""
    raw = text.encode("ascii", "replace") + bytes(_WORD)  # one byte for each letter
    letters = np.frombuffer(raw, np.uint8)
    ends = np.flatnonzero((letters == ord(delimiter)) | (letters == ord("\n")))
    line_ends = letters[ends] == ord("\n")
    if len(ends) != width * line_ends.sum() or not line_ends[width - 1 :: width].all():
        return None
    starts = np.append(0, ends[:-1] + 1)
    is_exact = text.isascii() and "\0" not in text
    words = np.ndarray(len(text), "<u8", raw, strides=1) if is_exact else None
    return [Fields(text, words, starts[at::width], ends[at::width]) for at in range(width)]
