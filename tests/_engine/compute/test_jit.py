import gc
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import srgmm
from srgmm._engine.compute.jit import announce_compilation

USER = """
from .compute.jit import compiled
from .inlined import value

@compiled
def answer():
    return value()
"""
INLINED = "from .compute.jit import step\nfrom .constant import N\n\n@step\ndef value():\n    return {} * N\n"


def test_a_change_to_inlined_code_or_to_a_constant_reaches_cached_loops(tmp_path):
    shutil.copytree(
        Path(srgmm.__file__).parent, tmp_path / "srgmm", ignore=shutil.ignore_patterns("__pycache__")
    )
    engine = tmp_path / "srgmm" / "_engine"
    (engine / "user.py").write_text(USER)
    for value, constant in ((1, 1), (20, 1), (20, 300)):
        (engine / "inlined.py").write_text(INLINED.format(value))
        (engine / "constant.py").write_text(f"N = {constant}")
        code = "from srgmm._engine.user import answer; print(answer())"
        assert int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)) == value * constant
    assert list(engine.glob("__pycache__/user.*.nbi"))


def test_garbage_is_collected_again_after_compiling_and_after_a_failure():
    with announce_compilation():
        assert numba.njit(lambda x: x + 1)(1) == 2
        assert gc.isenabled()
        with pytest.raises(numba.TypingError):
            numba.njit(lambda x: x + "text")(1)
        assert gc.isenabled()
