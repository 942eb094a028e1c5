"""toulbar2's .LG files: UAI with natural logarithms for entries."""

import gzip
import math
from pathlib import Path

import pytest

import mcfactor as mc

SAMPLE = Path(__file__).parent / "files/logarithms.LG"


def log_z(graph):
    return mc.estimate(graph, "exact", bins=False, threads=1).log_z.item()


def one_variable(tmp_path, *tables):
    lines = [f"MARKOV 1 2 {len(tables)}", *["1 0"] * len(tables), *(f"2 {t}" for t in tables)]
    (tmp_path / "a.lg").write_text("\n".join(lines))
    return mc.read(tmp_path / "a.lg")


@pytest.mark.parametrize("name", ["a.LG", "a.lg", "a.Lg.gz"])
def test_entries_are_logarithms(tmp_path, name):
    content = SAMPLE.read_bytes()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    assert log_z(mc.read(tmp_path / name)) == pytest.approx(math.log(12) - 2000, abs=1e-12)
    assert log_z(mc.read(tmp_path / name, {0: 1})) == pytest.approx(math.log(7) - 2000, abs=1e-12)


@pytest.mark.parametrize(
    ("tables", "value"),
    [
        ([], math.log(2)),
        (["-Infinity -INF"], -math.inf),
        (["900 -inf", "5000 5000"], 5900),
        (["0 -5000", "-inf 1"], -4999),
        (["0 -5000", "-5000 0"], math.log(2) - 5000),
        ([f"0+{math.pi}j {math.log(4)}"], math.log(3)),
    ],
)
def test_no_entry_overflows_or_becomes_zero(tmp_path, tables, value):
    assert log_z(one_variable(tmp_path, *tables)) == pytest.approx(value, abs=1e-10)


@pytest.mark.parametrize("table", ["0 inf", "0 nan", "0 -1e30", "1e308 -1e308", "1e308 1e308"])
def test_logarithms_that_are_refused(tmp_path, table):
    with pytest.raises(mc.InputError, match=r"a\.lg.*factor 0.*-inf"):
        one_variable(tmp_path, table)
