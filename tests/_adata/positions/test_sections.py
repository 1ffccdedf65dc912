import re

import anndata as ad
import numpy as np
import pytest
from layouts import hexagonal, slide, square, tissue, two_sections

from srgmm._adata.positions.coordinates import read_layout, warn_about_layout
from srgmm._adata.positions.sections import suspect_sections


def layout_of(adata, library_key=None):
    return read_layout(adata, adata, spatial_key="spatial", library_key=library_key)


def suspect(adata):
    found = suspect_sections(adata, layout_of(adata))
    return found and (found.evidence, *(found.columns or [None]))


@pytest.mark.parametrize("shift", [0, 0.1, 0.3])
def test_stacked_sections(shift, recwarn):
    adata = two_sections(shift=shift)
    adata.obs.insert(0, "type", np.random.default_rng(0).choice([*"xyz"], adata.n_obs))
    warn_about_layout(adata, layout_of(adata, "piece"))
    assert not recwarn
    with pytest.warns(UserWarning, match="several sections.*library_key='piece'"):
        warn_about_layout(adata, layout_of(adata))


def test_usual_name_side_by_side():
    assert suspect(two_sections("Sample_ID", shift=100))[1] == "Sample_ID"


def test_visium_slides_share_the_grid():
    adata = two_sections(shift=100)
    adata.obs[["array_col", "array_row"]] = np.tile(square().astype(int), (2, 1))
    assert suspect(adata)[1] == "piece"
    del adata.obs["piece"]
    assert suspect(adata) == ("many spots share their `array_row` and `array_col`", None)


def test_several_slides_in_uns():
    adata = two_sections(shift=100)
    adata.uns["spatial"] = {"a": slide(), "b": slide()}
    assert suspect(adata)[1] == "piece"
    assert suspect(adata[adata.obs["piece"] == "a"]) is None
    del adata.obs["piece"]
    assert suspect(adata) == ("uns['spatial'] has 'a', 'b'", None)


@pytest.mark.parametrize("xy", [square(40), hexagonal(40), np.random.default_rng(1).random((1600, 2)) * 40])
def test_annotations_of_one_section(xy):
    rng = np.random.default_rng(0)
    adata = tissue(
        xy,
        cell_type=rng.choice([*"abcde"], len(xy)),
        domain=xy[:, 0] > 20,
        column=(2 * xy[:, 0]).astype(int),
        row=xy[:, 1].astype(int),
        n_counts=rng.poisson(50, len(xy)),
        sample="one",
    )
    adata.uns["spatial"] = {"one": slide(), "is_single": True}
    assert suspect(adata) is None


def test_real_data(real_data):
    for path in real_data.glob("*.h5ad"):
        found = suspect(adata := ad.read_h5ad(path))
        if "section" not in adata.obs or adata.obs["section"].nunique() == 1:
            assert found is None, path.name
            continue
        assert found[1] == "section"
        adata.obs = adata.obs[["section"]].set_axis(["piece"], axis=1)
        assert suspect(adata)[1] == "piece"


def test_cores_side_by_side_whatever_their_name():
    adata = two_sections("who", shift=30)
    with pytest.warns(UserWarning, match="cores of an array.*library_key='who'"):
        warn_about_layout(adata, layout_of(adata))


def test_a_usual_name_is_no_evidence_against_one_lattice():
    assert suspect(tissue(square(30), batch=np.random.default_rng(0).choice([*"ab"], 900))) is None


@pytest.mark.parametrize("key", [None, "field", "glass"])
def test_the_advised_key_parts_all_sections(key, recwarn):
    field, glass = np.repeat([[*"1122"], [*"abab"]], 144, axis=1)
    adata = tissue(np.tile(square(), (4, 1)), field=field, glass=glass)
    warn_about_layout(adata, layout_of(adata, key))
    code, advised = re.search(
        r"set `(.*)`, and pass `library_key='(.*)'`", str(recwarn.pop().message)
    ).groups()
    exec(code, {"adata": adata})
    warn_about_layout(adata, layout := layout_of(adata, advised))
    assert (len(layout.section_names), len(recwarn)) == (4, 0)
