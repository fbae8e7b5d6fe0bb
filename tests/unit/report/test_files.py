import pytest

import smcinfer as smc
from smcinfer.report.files import file_paths, replacing, require_writable_file


def test_any_name_gets_a_file_of_its_own(tmp_path):
    names = ["円" * 30, "円" * 31, "CON", "prn.x", "a", "A", "EUR/USD", 1, "1"]
    paths = file_paths(tmp_path, names, ".nc")
    for name, path in paths.items():
        with replacing(path) as partial:
            partial.write_text(ascii(name))
    assert len({path.name.casefold() for path in tmp_path.iterdir()}) == len(names)
    assert not {path.name.partition(".")[0].upper() for path in paths.values()} & {"CON", "PRN"}
    assert paths["EUR/USD"].name == "EUR%2FUSD.nc"
    assert file_paths(tmp_path, names, ".nc") == paths


def test_a_file_that_an_earlier_release_named_is_found(tmp_path):
    (tmp_path / f"{'x' * 200}.nc").touch()
    assert file_paths(tmp_path, ["x" * 200], ".nc")["x" * 200].exists()


def test_a_name_that_cannot_be_written_is_refused_beforehand(tmp_path):
    with pytest.raises(smc.InputError, match="Cannot write"):
        require_writable_file(tmp_path / ("x" * 300))
    require_writable_file(tmp_path / "fit.nc")
    assert list(tmp_path.iterdir()) == []
