import stat

import pytest

import smcinfer as smc
from smcinfer.report.files import file_paths, locked, replacing, require_writable_file
from smcinfer.report.storage import result_file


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


def test_a_saved_result_keeps_its_link_and_its_permissions(small_fit, tmp_path):
    real, link = tmp_path / "real.nc", tmp_path / "link.nc"
    real.touch()
    real.chmod(0o640)
    link.symlink_to("real.nc")
    small_fit.save(link)
    assert link.is_symlink()
    assert (len(smc.load(real).y), stat.S_IMODE(real.stat().st_mode)) == (60, 0o640)


def test_the_holder_of_a_lock_removes_what_a_killed_job_left(tmp_path):
    killed = [replacing(tmp_path / name) for name in ("state.nc", "other.nc")]
    left = [each.__enter__() for each in killed]
    with locked(tmp_path / "state.nc", pytest.fail):
        assert [path.exists() for path in left] == [False, True]


def test_a_name_with_a_leading_dot_is_not_hidden(tmp_path):
    paths = file_paths(tmp_path, [".SPX", "_SPX", "AAPL.O"], ".nc")
    assert len(set(paths.values())) == 3
    assert not any(path.name.startswith(".") for path in paths.values())


def test_a_result_that_an_earlier_release_hid_is_not_overlooked(tmp_path):
    for name in ("AAPL.O.nc", "._AAPL.O.nc", ".0123abcd.nc", ".partial-12-34.nc"):
        (tmp_path / name).touch()
    assert result_file(tmp_path).name == "AAPL.O.nc"
    (tmp_path / ".SPX.nc").touch()
    assert file_paths(tmp_path, [".SPX"], ".nc")[".SPX"].exists()
    with pytest.raises(smc.InputError, match=r"name one of.*\.SPX\.nc"):
        result_file(tmp_path)
