import pytest

from srgmm.pl._maps.mosaic import short_names


@pytest.mark.parametrize(
    ("names", "shown"),
    [
        (["a_1", "a_2"], ["a_1", "a_2"]),
        (["V1_Breast_Block_A_filtered", "V1_Breast_Block_B_filtered"], ["A", "B"]),
        (["patient_10", "patient_11"], ["10", "11"]),
        (["one_long_name", "one_long_name_2"], ["name", "name_2"]),
        (["abcdefghijkl", "z"], ["abcdefgh\nijkl", "z"]),
    ],
)
def test_names_lose_only_what_they_share(names, shown):
    assert short_names(names, 8) == shown
