import numpy as np
import pytest
from layouts import add_result, square, tissue

import srgmm as sg


def test_candidates_in_order_with_the_choice_marked():
    axes = sg.pl.model_selection(add_result(tissue(square(3))), show=False)
    np.testing.assert_array_equal(axes[1].lines[0].get_xydata(), [[1, np.nan], [2, 6e4], [3, 4e4], [4, 1e4]])
    assert [ax.lines[1].get_xdata()[0] for ax in axes] == [3, 3, 3]


def test_fixed_number_of_clusters():
    adata = add_result(tissue(square(3)))
    del adata.uns["srgmm"]["selection"]
    with pytest.raises(ValueError, match="n_clusters='auto'"):
        sg.pl.model_selection(adata)
