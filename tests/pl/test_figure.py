from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest
import scanpy as sc

from srgmm.pl._figure import finish, grid, plain


@pytest.mark.parametrize(
    ("autoshow", "show", "own_ax", "shown"),
    [
        (True, None, False, True),
        (True, None, True, False),
        (False, None, False, False),
        (True, False, False, False),
        (False, True, True, True),
    ],
)
def test_finish(monkeypatch, autoshow, show, own_ax, shown):
    calls = []
    monkeypatch.setattr(plt, "show", lambda: calls.append(1))
    monkeypatch.setattr(sc, "settings", SimpleNamespace(autoshow=autoshow))
    fig, ax = plt.subplots()
    assert finish(fig, ax, show=show, return_fig=True) is fig
    assert finish(fig, ax, show=show, return_fig=False, ax=ax if own_ax else None) is (None if shown else ax)
    assert len(calls) == shown


@pytest.mark.parametrize(
    ("n_panels", "ncols", "shape"), [(4, None, (1, 4)), (5, None, (2, 3)), (3, 2, (2, 2))]
)
def test_grid(n_panels, ncols, shape):
    fig, axes = grid(n_panels, ncols=ncols, ax=None, panel=(1, 1))
    assert len(fig.axes) == n_panels
    assert axes[0].get_gridspec().get_geometry() == shape


def test_plain_text_is_not_mathematics():
    fig, ax = plt.subplots()
    ax.set_title(plain(r"$\nonsense_$"))
    fig.canvas.draw()
    assert ax.get_title() == r"\$\nonsense_\$"
