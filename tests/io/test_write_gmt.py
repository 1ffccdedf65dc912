import pytest
from samples import fit

import srgmm as sg
from srgmm._genesets._collection import load_collection


def test_programs_come_back_without_the_background(tmp_path):
    adata = fit(sg.datasets.simulated_tissue(n_spots=400, n_genes=200), "auto", n_top_genes=None)
    sg.io.write_gmt(adata, tmp_path / "a.gmt")
    assert load_collection(tmp_path / "a.gmt").sets == {
        f"srgmm_{k}": sorted(sg.get.genes(adata, k).index) for k in range(1, 5)
    }
    sg.io.write_gmt(adata, str(tmp_path / "a.gmt"), n_top=3)
    assert (tmp_path / "a.gmt").read_text().split("\n")[0].split("\t")[2:] == list(
        sg.get.genes(adata, 1, n_top=3).index
    )


def test_a_failure_leaves_the_old_file(reference, tmp_path):
    adata, file = reference.copy(), tmp_path / "a.gmt"
    file.write_text("old")
    adata.var_names = ["a\tb", *adata.var_names[1:]]
    with pytest.raises(ValueError, match="cannot hold tabs"):
        sg.io.write_gmt(adata, file)
    with pytest.raises(FileNotFoundError, match="no folder"):
        sg.io.write_gmt(reference, tmp_path / "absent" / "a.gmt")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
