"""OpenQASM files as people write them, and what is refused."""

import gzip
import sys
from pathlib import Path

import pytest

import mcfactor as mc
from tests.truth import enumerate_f

pytest.importorskip("qiskit")
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter, library
from qiskit.quantum_info import SparsePauliOp

FILES = Path(__file__).parent / "files"
HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg a[1];\nqreg b[2];\ncreg c[2];\n'
PROGRAM = HEAD + "x a; // größer: qreg z[999999999];\nswap a[0], b[1];\nsx b[0];\n"


@pytest.mark.parametrize(
    ("name", "bits", "value"),
    [("rz_phase.qasm", "0", 0.5 - 0.5j), ("custom_gate_id.qasm", "101", 0.5)],
)
def test_files_that_broke_other_tools(name, bits, value):
    assert enumerate_f(mc.circuits.amplitude(FILES / name, bits)).sum() == pytest.approx(value)


@pytest.mark.parametrize(
    "content",
    [
        PROGRAM.encode("utf-8-sig"),
        PROGRAM.encode("utf-16"),
        PROGRAM.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        PROGRAM.replace("\n", "\r\n").encode("latin-1"),
        PROGRAM.partition("\n")[2].encode(),
        gzip.compress(PROGRAM.encode()),
        (PROGRAM + "measure b -> c;\nbarrier a, b;\nmeasure b[0] -> c[1];\nz a;").encode(),
        PROGRAM.replace("x a;", 'include "own.inc"; flip a;').encode(),
    ],
    ids=range(8),
)
def test_a_file_reads_alike_however_it_was_saved(tmp_path, content):
    (tmp_path / "own.inc").write_text("gate flip q { x q; }")
    (tmp_path / "a.qasm").write_bytes(content)
    graph = mc.circuits.amplitude(str(tmp_path / "a.qasm"), "10 0")
    assert enumerate_f(graph).sum() == 0.5 + 0.5j


@pytest.mark.parametrize(
    "text",
    [
        "gate h a { U(pi, 0, pi) a; } qreg q[1]; h q;",
        'include "qelib1.inc"; gate sx a { x a; } qreg q[1]; sx q;',
        'include "qelib1.inc"; gate swap a { x a; } qreg q[1]; swap q;',
        'include "qelib1.inc"; gate delay(t) a { x a; } qreg q[1]; delay(1) q;',
        'include "qelib1.inc"; opaque delay(t) a; qreg q[1]; delay(1) q; x q;',
        'include "qelib1.inc"; qreg p[1]; creg u[1]; x p;',
        'include "qelib1.inc"; include ".//outer.inc"; qreg q[1]; sx q; // "',
    ],
)
def test_a_name_means_what_the_file_declares(tmp_path, text):
    (tmp_path / "outer.inc").write_text('include "inner.inc";')
    (tmp_path / "inner.inc").write_text("// no root\ngate sx a { u3(pi, 0, pi) a; }")
    (tmp_path / "a.qasm").write_text(text)
    assert enumerate_f(mc.circuits.amplitude(tmp_path / "a.qasm", "1")).sum() == pytest.approx(1)


def test_the_limits_hold_in_an_included_file(tmp_path):
    (tmp_path / "wide.inc").write_text("\nqreg d[200000];")
    (tmp_path / "a.qasm").write_text('include "wide.inc";')
    with pytest.raises(mc.InputError, match="line 1: registers pass the limit"):
        mc.circuits.probability(tmp_path / "a.qasm", {})


DOUBLINGS = "".join(f"gate g{k + 1} q {{ g{k} q; g{k} q; }}\n" for k in range(60))
NESTINGS = "".join(f"gate g{k + 1} q {{ g{k} q; }}\n" for k in range(1500))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("measure v[0] -> c[0];", r"a.qasm:6,8: 'v' is not defined .*\(line 6\)"),
        ("rx(0,5) a;", "line 6"),
        ('include "absent.inc";', "absent.inc: cannot be read"),
        ('include "a.qasm";', "limit of 100 includes"),
        ("x b[99999999999999999999999];", "line 6: registers pass the limit"),
        ("qreg d[90000];" + "h d;" * 1000, "whole registers pass the limit"),
        ("qreg d[1000000000000];", "line 6: registers pass the limit"),
        ("measure b -> c; h b[1];", "mid-circuit measure .* 'h' acts on qubit 2"),
        ("h a; reset a;", "'reset' is not supported after a gate, as on qubit 0"),
        ("if (c == 1) x a;", "'if_else' is not supported"),
        ("opaque magic q; magic a;", "'magic' is not supported"),
        ("rx(1e999) a;", "'rx' is not unitary"),
        ("gate g(t) q { rx(1 / t) q; } g(0) a;", "cannot be evaluated"),
        ("gate g(t) q { rx(ln(t)) q; } g(-1) a;", "cannot be evaluated"),
        ("gate g0 q { x q; }" + DOUBLINGS + "g60 a;", "more than the limit of 1,000,000 gates"),
        ("gate g0 q { x q; }" + NESTINGS + "g1500 a;", "nested too deeply"),
    ],
    ids=lambda text: text[-20:],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "a.qasm").write_text(HEAD + text)
    with pytest.raises(mc.InputError, match=message):
        mc.circuits.amplitude(tmp_path / "a.qasm", "000")


@pytest.mark.parametrize("text", ["", "// nothing\n", "OPENQASM 2.0;"])
def test_a_file_without_qubits_is_refused(tmp_path, text):
    (tmp_path / "a.qasm").write_text(text)
    with pytest.raises(mc.InputError, match="no qubits"):
        mc.circuits.probability(tmp_path / "a.qasm", {})


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (library.RXGate(Parameter("θ")), r"unbound parameters \('θ'\)"),
        (library.UnitaryGate([[1, 0], [0, 2]], check_input=False), "not unitary"),
        (Gate("wide", 11, []), "'wide' needs a matrix on more than 10 qubits"),
    ],
)
def test_operations_that_are_refused_by_name(operation, message):
    circuit = QuantumCircuit(11)
    circuit.append(operation, range(operation.num_qubits))
    with pytest.raises(mc.InputError, match=message):
        mc.circuits.probability(circuit, {10: 0})


@pytest.mark.parametrize(
    ("function", "argument", "message"),
    [
        (mc.circuits.amplitude, "0", "string of 2 0s and 1s"),
        (mc.circuits.amplitude, "02", "string of 2 0s and 1s"),
        (mc.circuits.amplitude, 10, "string of 2 0s and 1s"),
        (mc.circuits.probability, "01", "mapping from qubit to bit"),
        (mc.circuits.probability, {2: 0}, "no qubit 2"),
        (mc.circuits.probability, {-1: 0}, "no qubit -1"),
        (mc.circuits.probability, {0: 2}, "0 or 1, not 2"),
        (mc.circuits.expectation, {0: "W"}, "X or Y or Z, not 'W'"),
        (mc.circuits.expectation, [1], "not list"),
        (mc.circuits.expectation, SparsePauliOp("ZZZ"), "3 qubits, but the circuit 2"),
        (mc.circuits.expectation, SparsePauliOp("ZZ", float("nan")), "NaN"),
    ],
)
def test_bad_questions(function, argument, message):
    with pytest.raises(mc.InputError, match=message):
        function(QuantumCircuit(2), argument)


def test_without_qiskit_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit", None)
    with pytest.raises(ImportError, match="pip install qiskit"):
        mc.circuits.amplitude(FILES / "rz_phase.qasm", "0")
