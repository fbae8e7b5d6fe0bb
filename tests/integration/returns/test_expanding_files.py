"""Small files that would expand to gigabytes, read in a process that may use 2 GB."""

import gzip
import json
import shutil
import struct
import subprocess
import sys
import zipfile

import h5py
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

import smcinfer as smc
from smcinfer.returns.formats import sheet_sizes
from tests.helpers.paths import ROOT, SAVED

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="Needs ulimit.")]
READ_EACH = """
import json, resource, sys, warnings
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
import smcinfer as smc
warnings.simplefilter("ignore")
for path in sys.argv[1:]:
    try:
        read = smc.load if path.endswith(".nc") else smc.read_returns
        print(json.dumps(read(path).attrs["account"]))
    except smc.InputError as error:
        print(json.dumps(str(error)))
"""
ROWS = [("Date", "Close"), ("2020-02-13", 10), ("2020-02-14", 11), ("2020-02-17", 9)]


def far_cell(path, on_another_sheet=False):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    (book.create_sheet("Notes") if on_another_sheet else book.active)["XFD6000"] = 1
    book.save(path)


def write_zip(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def sheet_links(target):
    return f'<Relationships><Relationship Id="a" Target="worksheets/{target}"/></Relationships>'


def shared_text(path):
    rows = '<row><c t="s"><v>0</v></c></row>' * 10_000
    parts = {
        "xl/workbook.xml": '<workbook><sheets><sheet name="S" r:id="a"/></sheets></workbook>',
        "xl/_rels/workbook.xml.rels": sheet_links("s.xml"),
        "xl/sharedStrings.xml": f"<sst><si><t>{'x' * 10**6}</t></si></sst>",
        "xl/worksheets/s.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
    }
    write_zip(path, parts)


def repeated_cells(path):
    cell = '<t:table-cell t:number-columns-repeated="4000" o:value-type="float" o:value="1"/>'
    row = f'<t:table-row t:number-rows-repeated="900000">{cell}</t:table-row>'
    write_zip(path, {"content.xml": f'<t:table t:name="S">{row}</t:table>'})


def repeated_text(path):
    texts = pa.DictionaryArray.from_arrays(pa.array([0] * 50_000, pa.int32()), ["x" * 100_000])
    parquet.write_table(pa.table({"a": texts}), path, compression="zstd", store_schema=False)


def shared_prefixes(path):
    table = pa.table({"a": ["x" * 100_000] * 1000})
    coding = {"use_dictionary": False, "column_encoding": {"a": "DELTA_BYTE_ARRAY"}}
    parquet.write_table(table, path, compression="zstd", **coding)


def long_zip(path, stated=None):
    write_zip(path, {"a.csv": b"1\n" * 40_000_000})
    if stated:
        true, false = (struct.pack("<I", size) for size in (80_000_000, stated))
        path.write_bytes(path.read_bytes().replace(true, false))


def declared_draws(path):
    shutil.copy(SAVED / "fit-v1.nc", path)
    with h5py.File(path, "a") as file:
        file["posterior"].create_dataset("x", (10**9,), "f8", chunks=(1000,))


FILES = {
    "far.xlsx": (far_cell, "6,000 rows of 16,384 columns"),
    "aside.xlsx": (lambda path: far_cell(path, True), "Read prices from 'Close': 2 percent"),
    "shared.xlsx": (shared_text, "at least 10,000 MB"),
    "repeated.ods": (repeated_cells, "900,000 rows of 4,000 columns"),
    "repeated.parquet": (repeated_text, "at least 5,000 MB"),
    "prefixes.parquet": (shared_prefixes, "would expand"),
    "long.zip": (long_zip, "at least 80 MB"),
    "lying.zip": (lambda path: long_zip(path, 100), "damaged archive"),
    "long.gz": (
        lambda path: path.write_bytes(gzip.compress(b"1\n" * 10**6) * 4000),
        "once unpacked",
    ),
    "declared.nc": (declared_draws, "declares 8,000 MB"),
}


def test_each_is_refused_by_its_size(tmp_path):
    for name, (write, _) in FILES.items():
        write(tmp_path / name)
    command = [sys.executable, "-c", READ_EACH, *(tmp_path / name for name in FILES)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for (name, (_, expected)), line in zip(FILES.items(), done.stdout.splitlines(), strict=True):
        assert expected in json.loads(line), name


def test_the_trial_for_binary_workbooks_survives_what_it_loads(tmp_path):
    """It loads any format, so the files that can be written here stand in for .xls and .xlsb."""
    far_cell(tmp_path / "far.xlsx")
    with pytest.raises(smc.InputError, match=r"at least 3,146 MB"):
        sheet_sizes._titles_by_trial((tmp_path / "far.xlsx").read_bytes(), "It")
    openpyxl.Workbook().save(tmp_path / "empty.xlsx")
    assert sheet_sizes._titles_by_trial((tmp_path / "empty.xlsx").read_bytes(), "It") == ["Sheet"]
