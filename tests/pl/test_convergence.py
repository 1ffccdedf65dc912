import pytest
from layouts import add_result, square, tissue

import srgmm as sg


def test_starts_of_the_chosen_candidate():
    adata = add_result(tissue(square(3)))
    adata.uns["srgmm"]["converged"] = False
    ax = sg.pl.convergence(adata, show=False)
    assert [(len(line.get_xdata()), line.get_color()) for line in ax.lines] == [
        (1, "darkgray"),
        (8, "C0"),
        (4, "darkgray"),
    ]
    assert (
        ax.lines[1].get_ydata().tolist()
        == adata.uns["srgmm"]["trace"].query("start == 2")["log_posterior"].tolist()
    )
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "Kept start (not converged)",
        "Other starts",
    ]


def test_another_candidate():
    adata = add_result(tissue(square(3)))
    assert len(sg.pl.convergence(adata, n_clusters=1, show=False).lines) == 1
    with pytest.raises(ValueError, match="one of 1, 3"):
        sg.pl.convergence(adata, n_clusters=7)
