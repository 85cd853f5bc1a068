from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from controller.core.weights import apportion


@given(st.lists(st.integers(0, 10**7), min_size=1, max_size=40))
def test_each_unit_of_weight_is_one_hash_slot(rates):
    buckets, shares = apportion(rates), Counter()
    for index, weight in buckets:
        shares[index] += weight
    assert set(shares) == {index for index, rate in enumerate(rates) if rate}
    if len(shares) > 1:
        assert min(weight for _, weight in buckets) == 1
        assert shares.total() in (64, 256)
        for index, weight in shares.items():
            assert abs(weight - shares.total() * rates[index] / sum(rates)) <= len(shares)


def test_53_to_47_does_not_become_even():
    assert apportion([53, 47]) == [(0, 33), (1, 30), (0, 1)]
