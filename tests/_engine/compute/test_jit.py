import shutil
import subprocess
import sys
from pathlib import Path

import srgmm

USER = """
from .compute.jit import compiled
from .inlined import value

@compiled
def answer():
    return value()
"""
INLINED = "from .compute.jit import step\n\n@step\ndef value():\n    return {}\n"


def test_a_change_to_inlined_code_reaches_cached_kernels(tmp_path):
    shutil.copytree(
        Path(srgmm.__file__).parent, tmp_path / "srgmm", ignore=shutil.ignore_patterns("__pycache__")
    )
    engine = tmp_path / "srgmm" / "_engine"
    (engine / "user.py").write_text(USER)
    for value in (1, 20):
        (engine / "inlined.py").write_text(INLINED.format(value))
        code = "from srgmm._engine.user import answer; print(answer())"
        assert int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)) == value
    assert list(engine.glob("__pycache__/user.*.nbi"))
