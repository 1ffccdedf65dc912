import ast
from pathlib import Path

import srgmm


def test_the_engine_sees_arrays_only():
    imported = set()
    for file in (Path(srgmm.__file__).parent / "_engine").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    assert "numba" in imported
    assert not {name.split(".")[0] for name in imported} & {"anndata", "pandas", "matplotlib", "scanpy"}
    assert {name for name in imported if name.startswith("srgmm")} == {"srgmm._logging"}
