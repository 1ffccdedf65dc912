import numpy as np
import pytest

from srgmm._genesets._identifiers import nomenclature
from srgmm._genesets._markers import bundled_identities
from srgmm._genesets._naming import read_naming
from srgmm._genesets.identity.genes import RankedGenes
from srgmm._genesets.identity.markers import identify


@pytest.fixture(scope="module")
def name_of():
    known = {}
    for organism in ("human", "mouse"):
        naming = read_naming(list(nomenclature(organism).symbols))
        measured = set(map(naming.key, nomenclature(organism).symbols))
        known[organism] = naming, bundled_identities(naming, measured), len(measured)

    def call(text, organism="human"):
        (naming, identities, n_measured), genes = known[organism], text.split()
        ranked = RankedGenes.of(
            list(map(naming.key, genes)), genes, np.linspace(0.7, 0.4, len(genes)), n_measured
        )
        return (found := identify(ranked, identities)) and found.name

    return call


@pytest.mark.parametrize(
    ("genes", "name"),
    [
        ("CD3E TRAC IL7R CD2 PTPRC CD52 TP53", "T cell"),
        ("CD3E MS4A1 TRAC CD19 CD2 CD79B", "Lymphocyte"),
        ("VWF PECAM1 CDH5 CLDN5 FLT1 KDR ESAM ENG ACKR1", "Endothelial"),
        ("CCL21 PROX1 LYVE1 FLT4 PECAM1", "Lymphatic endothelial"),
        ("SLC2A1 EPCAM CA9 KRT8 VEGFA KRT19 NDRG1 CLDN4", "Epithelial + Hypoxia"),
        ("FOXP3 CTLA4 IL2RA TIGIT", "Regulatory T cell"),
        ("CTLA4 TIGIT ICOS CD27 CD3E", "T cell"),
        (
            "MKI67 TOP2A RGS13 STMN1 HMGB2 MEF2B BCL6 UBE2C AICDA LMO2 CDK1",
            "Germinal centre B cell + Cell cycle",
        ),
        ("CYP17A1 STAR CYP11A1 INSL3 ANPEP", "Theca cell"),
        ("BEST4 OTOP2 CA7 SPIB GUCA2A", "BEST4 enterocyte"),
        ("MPO ELANE AZU1 PRTN3 CTSG", "Promyelocyte"),
        ("IGKV1D-12 IGHV3-35 IGKC IGHV3-30", "Plasma cell"),
        ("RBP4 GC ADH4 PCK1 AGXT HPD TP53 BRAF", None),
        ("CTGF COL1A1 DCN LUM HLA.DRA", "Fibroblast"),
        ("ENSG00000148773 ENSG00000131747 ENSG00000170312", "Cell cycle"),
        ("MT-CO1 MT-ND4 MTRNR2L8 MTCO1P12 CD3E", "Mitochondrial"),
        ("AC091153.1 AL356535.1 RPS12P23 AC026436.1 RPS12", "Ribosomal"),
        ("GAPDHP1 GAPDH GAPDHP63 AC016712.1", "GAPDH paralogues"),
        ("RN7SL1 RN7SL2 RNA5-8SN2 RNU1-1", "Structural RNA"),
        ("MALAT1 NEAT1 PNISR LUC7L3 TP53", "Nuclear RNA"),
        ("AQP1 MMP2 IGFBP5 TIMP3 DUSP6 CRABP1 TP53 HOXB7", None),
        ("RPS6KA1 RPS6KB1 RPS19BP1 MTOR MTA1 COX10", None),
        ("HOXB5 HOXB6 HOXB7 HOXB8 HOXB9", None),
        ("AC091153.1 AL356535.1 AC026436.1 LINC00645", None),
    ],
)
def test_human(name_of, genes, name):
    assert name_of(genes) == name


@pytest.mark.parametrize(
    ("genes", "name"),
    [
        ("Hbb-bs Hba-a1 Hbb-bt Alas2", "Erythrocyte"),
        ("Alb Mup20 Cyp3a11 Serpina1b Apoa2", "Hepatocyte"),
        ("Plp1 Mbp Trf Mobp", "Oligodendrocyte"),
        ("Gm10801 Gm11168 Gm10800", None),
        ("mt-Co1 mt-Nd1 mt-Cytb", "Mitochondrial"),
        ("Gm42418 Lars2 AY036118", "Structural RNA"),
    ],
)
def test_mouse(name_of, genes, name):
    assert name_of(genes, "mouse") == name


def test_random_genes_get_no_name(name_of):
    rng, symbols = np.random.default_rng(0), sorted(nomenclature("human").symbols)
    assert not any(name_of(" ".join(rng.choice(symbols, size))) for size in (5, 10, 30) * 30)
