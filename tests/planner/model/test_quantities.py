import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.model.quantities import UNSETTLED, parse_fraction, parse_number, parse_rate


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,5", "", 1.5),
        ("0,125", "", 0.125),
        ("1.234", "", 1.234),
        ("1.234", ",", 1234),
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("1.234,5", "", 1234.5),
        ("1,234,567.5", "", 1234567.5),
        ("1\u202f234,5", "", 1234.5),
        ("1'234.5", "", 1234.5),
        ("−4e2", "", -400),
    ],
)
def test_numbers(text, decimal, value):
    assert parse_number(text, decimal) == value


@pytest.mark.parametrize(("text", "decimal"), [("1,234", ""), ("1.234", UNSETTLED)])
def test_a_mark_that_may_group_thousands_is_refused(text, decimal):
    with pytest.raises(ValueError, match=r"ambiguous: write 1234 or 1\.2340"):
        parse_number(text, decimal)


@pytest.mark.parametrize("text", ["", "nan", "inf", "1,2,3", "14.08.2022", "1 2", "10.20,5"])
def test_other_text_is_no_number(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_what_python_prints_reads_back(number):
    assert parse_number(repr(number)) == number


def test_rates():
    texts = ["400", "1.2 Gbps", "1,2 Gbit/s", "155Mb/s", "64 kbps", "10G", "1e6 bps"]
    assert list(map(parse_rate, texts)) == [400, 1200, 1200, 155, 0.064, 10_000, 1]
    with pytest.raises(ValueError, match="bytes"):
        parse_rate("100 MB/s")


def test_fractions():
    assert list(map(parse_fraction, ["0.4", "40 %", "99.9%", "99,999%"])) == [
        0.4,
        0.4,
        0.999,
        0.99999,
    ]
    with pytest.raises(ValueError, match="between 0 and 1"):
        parse_fraction("40")
