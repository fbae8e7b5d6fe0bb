import shutil

import h5py
import numpy as np
import pytest

import smcinfer as smc
from tests.helpers.paths import SAVED


def stored_outside(group, other):
    group.create_dataset("mu", (2, 20), "f8", external=[(other, 0, 320)])


def linked(group, other):
    group["mu"] = h5py.ExternalLink(other, "/posterior/mu")


def virtual(group, other):
    layout = h5py.VirtualLayout((2, 20), "f8")
    layout[:] = h5py.VirtualSource(other, "posterior/mu", (2, 20))
    group.create_virtual_dataset("mu", layout)


def declared(group, _):
    group.create_dataset("mu", (10**9,), "f8", chunks=(1000,))


def in_a_huge_chunk(group, _):
    group.create_dataset("mu", (1,), "f8", chunks=(10**8,), maxshape=(None,))


@pytest.mark.parametrize(
    ("replace", "cause"),
    [
        (stored_outside, "/posterior/mu in another file"),
        (linked, "/posterior/mu in another file"),
        (virtual, "/posterior/mu in another file"),
        (declared, "declares 8,000 MB"),
        (in_a_huge_chunk, "declares 800 MB"),
    ],
)
def test_a_file_that_is_not_what_it_seems_is_refused(replace, cause, tmp_path):
    np.arange(40.0).tofile(tmp_path / "other")
    path = shutil.copy(SAVED / "fit-v1.nc", tmp_path)
    with h5py.File(path, "a") as file:
        del file["posterior/mu"]
        replace(file["posterior"], str(tmp_path / "other"))
    with pytest.raises(smc.InputError, match=cause):
        smc.load(path)


def test_a_folder_stands_for_the_one_result_in_it(tmp_path):
    with pytest.raises(smc.InputError, match="holds no saved result"):
        smc.load(tmp_path)
    shutil.copy(SAVED / "mle-v1.nc", tmp_path)
    assert isinstance(smc.load(tmp_path), smc.MLEResult)
    shutil.copy(SAVED / "fit-v1.nc", tmp_path)
    with pytest.raises(smc.InputError, match=r"fit-v1\.nc, .*mle-v1\.nc"):
        smc.load(tmp_path)
