import os
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_compiled_code_is_kept_on_disk_and_never_stale(tmp_path):
    (tmp_path / "run.py").write_text(
        "import helper, smcinfer as smc\n"
        "model = smc.Model(initial=lambda: 0.0, move=lambda x: x,"
        " log_density=lambda x: helper.level(x))\n"
        "print(round(smc.likelihood([1.0], model, smc.BPF(4))()))"
    )

    def run(level):
        (tmp_path / "helper.py").write_text(f"def level(x): return x + {level}")
        environment = os.environ | {"SMCINFER_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-B", "run.py"], cwd=tmp_path, env=environment, capture_output=True
        )
        return int(done.stdout), b"Compiling" in done.stderr

    assert [run(3), run(3), run(4)] == [(3, True), (3, False), (4, True)]
    newest = max((tmp_path / "cache").glob("*/*"), key=lambda file: file.stat().st_mtime_ns)
    newest.write_bytes(newest.read_bytes()[:-100])
    assert run(4) == (4, True)
