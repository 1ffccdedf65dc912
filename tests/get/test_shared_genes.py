import pytest
from samples import fit
from synthetic import with_shared_genes

import srgmm as sg


@pytest.fixture(scope="module")
def found():
    return fit(with_shared_genes(3000, 0, side=36), "auto")


def test_planted_second_memberships_are_found(found):
    genes, var = sg.get.genes(found, shared=True), found.var
    added, planted = (
        genes[genes["shared"]],
        var.groupby("srgmm", observed=True)["truth"].agg(lambda x: x.mode()[0]),
    )
    right = [
        {planted[row.cluster], planted[row.home]} == {*var.loc[row.Index, ["truth", "second"]]}
        for row in added.itertuples()
    ]
    assert sum(right) >= 0.8 * (var["second"] >= 0).sum()
    assert sum(right) >= 0.9 * len(added)
    assert added["home"].tolist() == var.loc[added.index, "srgmm"].tolist()
    assert genes[~genes["shared"]].drop(columns=["shared", "home"]).equals(sg.get.genes(found))


def test_they_follow_the_programs_own_genes_by_their_loading_on_it(found):
    genes = sg.get.genes(found, "2", shared=True, n_top=3)
    assert genes["shared"].tolist() == [False] * 3 + [True] * 3
    assert genes["loading"].tolist() == found[:, genes.index].varm["srgmm_loadings"][:, 2].tolist()


def test_the_report_lists_them(found, tmp_path):
    sg.io.write_report(found, tmp_path / "a.html")
    gene = sg.get.genes(found, "2", shared=True).iloc[-1]
    assert f'{gene.name} (<a href="#cluster-{gene.home}">' in (tmp_path / "a.html").read_text("utf-8")


def test_textures_share_nothing(adata):
    with pytest.raises(ValueError, match="Only programs"):
        sg.get.genes(fit(adata, cluster_by="texture"), shared=True)
