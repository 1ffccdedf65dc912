"""Who may import whom. Imports inside functions, and those for types only, count like any other."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import srgmm

SOURCE = Path(srgmm.__file__).parent
FILES = {
    ".".join(file.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in SOURCE.rglob("*.py")
}
# Top floor first. The rooms of one floor do not import each other.
ENGINE = [
    ["findings", "anatomy"],
    ["paper", "texture", "pattern", "study"],
    ["space"],
    ["mixture"],
    ["covariance", "scales"],
    ["tissue"],
    ["counts"],
    ["compute"],
]
ADATA = [["stored"], ["expression"], ["design"], ["positions"], ["container", "columns"]]
PLOTS = [["_fit", "_captions"], ["_maps"], ["_figure", "_terms"], ["_saving", "_docs"]]
PACKAGE = [
    ["io"],
    ["pl"],
    ["tl", "pp", "get", "datasets"],
    ["_adata"],
    ["_genesets"],
    ["_options"],
    ["_engine"],
    ["_logging", "_text"],
]


def imports(module):
    file, found = FILES[module], set()
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            found |= {name if (name := f"{origin}.{alias.name}") in FILES else origin for alias in node.names}
    return found


IMPORTS = {module: imports(module) for module in FILES}


def room(module, house):
    return module.removeprefix(f"{house}.").partition(".")[0] if module.startswith(f"{house}.") else None


def test_the_engine_sees_arrays_only():
    imported = set().union(*(IMPORTS[module] for module in FILES if room(module, "srgmm") == "_engine"))
    assert "numba" in imported
    assert not {name.split(".")[0] for name in imported} & {"anndata", "pandas", "matplotlib", "scanpy"}
    assert {room(name, "srgmm") for name in imported} == {None, "_engine", "_logging"}


def test_there_is_no_circle():
    order = list(TopologicalSorter(IMPORTS).static_order())  # raises, and names the circle
    assert order.index("srgmm._engine.tissue.spots") < order.index("srgmm._engine.tissue.remote")


@pytest.mark.parametrize(
    ("house", "floors"),
    [("srgmm._engine", ENGINE), ("srgmm._adata", ADATA), ("srgmm.pl", PLOTS), ("srgmm", PACKAGE)],
    ids=["engine", "adata", "plots", "all"],
)
def test_a_floor_imports_only_from_those_below(house, floors):
    depth = {name: i for i, floor in enumerate(floors) for name in floor}
    folder = FILES[house].parent
    assert {init.parent.name for init in folder.glob("*/__init__.py")} <= set(depth)
    upward = [
        (module, other)
        for module, others in IMPORTS.items()
        for other in others
        if (here := room(module, house)) in depth
        and (there := room(other, house)) not in (None, here)
        and depth.get(there, -1) <= depth[here]
    ]
    assert not upward


def test_few_modules_lie_outside_the_rooms_of_the_anndata_layer():
    assert len(list((SOURCE / "_adata").glob("*.py"))) <= 7


def test_no_two_classes_have_one_name():
    nodes = (node for file in FILES.values() for node in ast.parse(file.read_text(encoding="utf-8")).body)
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
