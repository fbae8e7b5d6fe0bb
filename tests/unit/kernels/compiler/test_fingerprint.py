import shutil
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import numba
import pytest

import smcinfer
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.kernels.compiler.fingerprint import field_names
from smcinfer.kernels.compiler.jit import inline

PRINT_KEYS = """
from smcinfer.filters.guided import filter as guided
from smcinfer.filters.particle import bootstrap
from smcinfer.kernels.compiler.fingerprint import fingerprint
print(fingerprint(bootstrap._LOOP), fingerprint(guided._LOOP))
"""


def keys_in(folder):
    command = [sys.executable, "-B", "-c", PRINT_KEYS]
    return subprocess.check_output(command, cwd=folder, text=True).split()


@pytest.fixture(scope="module")
def unedited():
    return keys_in(Path(smcinfer.__file__).parents[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("filters/guided/fitting.py", "OVERSHOOT = 2.0", "OVERSHOOT = 2.5", [False, True]),
        ("kernels/compiler/bits.py", '"llvm.fmuladd"', '"llvm.fma"', [True, True]),
        ("filters/engine/loop.py", "\nclass Record(", "\n# A comment.\nclass Record(", [False] * 2),
    ],
)
def test_an_edit_in_a_subfolder_changes_just_the_keys_that_it_bears_on(
    tmp_path, unedited, file, old, new, changed
):
    copy = tmp_path / "smcinfer"
    shutil.copytree(Path(smcinfer.__file__).parent, copy)
    source = (copy / file).read_text()
    assert old in source
    (copy / file).write_text(source.replace(old, new))
    assert [a != b for a, b in zip(unedited, keys_in(tmp_path), strict=True)] == changed


def test_steps_in_like_named_modules_do_not_share_a_loop():
    def loop_in(module):
        def step(workspace, model, t, parents, particles, log_factors, stream):
            return False

        step.__module__ = module
        return filtering_loop(inline(step)).py_func.__qualname__

    assert loop_in("smcinfer.filters.guided.filter") != loop_in("smcinfer.filters.grid.filter")


def test_reordering_the_fields_of_an_argument_changes_the_key():
    first, second = (numba.typeof(namedtuple("Pair", order)(1.0, 2.0)) for order in ("a b", "b a"))
    assert str(first) == str(second)
    assert field_names([first]) != field_names([second])
