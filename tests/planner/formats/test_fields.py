from hypothesis import given
from hypothesis import strategies as st

from planner.formats.fields import split_columns

CELLS = st.text("019.% -", max_size=10) | st.text("1ö€\0", max_size=3)


@given(st.lists(st.lists(CELLS, min_size=2, max_size=4), min_size=1, max_size=5))
def test_columns_are_those_of_plain_splitting(rows):
    columns = split_columns("".join(";".join(row) + "\n" for row in rows), ";", len(rows[0]))
    if len(set(map(len, rows))) > 1:
        assert columns is None
        return
    for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
        assert tuple(column) == cells
        if distinct := column.distinct():
            assert tuple(distinct[0][at] for at in distinct[1]) == cells
