import threading

import numpy as np
import pytest

import mcfactor as mc
from mcfactor.widgets import ScanPanel
from tests.truth import assert_same_bits
from tests.widgets.browser import PATIENCE_SECONDS
from tests.widgets.controls import (
    enter,
    field,
    finish,
    pictures,
    press,
    problems,
    result_of_code,
    text,
    until,
)


@pytest.mark.parametrize(("scanned", "held"), [("field", "coupling"), ("coupling", "field")])
def test_the_scan_is_of_the_chosen_parameter_and_its_code_repeats_it(opened, scanned, held):
    panel = opened(ScanPanel(threads=1))
    enter(panel, "Scan the complex", scanned)
    typed = {"Shape": "2 x 3", "Real part": "-1 to 0.5", "Imaginary part": "0.25 to 1"}
    for label, value in (typed | {"Points a side": 10, held.capitalize(): "0.2-0.1i"}).items():
        enter(panel, label, value)
    press(panel, "Run")
    result = panel.wait()
    corner = result.sel({f"{scanned}_real": 0.5, f"{scanned}_imag": 0.25})
    direct = mc.estimate(mc.ising((2, 3), **{scanned: 0.5 + 0.25j, held: 0.2 - 0.1j}), "exact")
    assert complex(corner.mc.z) == pytest.approx(complex(direct.mc.z), rel=1e-10)
    assert pictures(panel)
    assert_same_bits(result, result_of_code(panel))


def test_a_bad_range_is_told_beside_its_control(opened):
    panel = opened(ScanPanel())
    enter(panel, "Real part", "1 to -1")
    press(panel, "Run")
    assert panel.wait() is None
    assert "rising" in text(field(panel, "Real part"))


def small_scan(opened):
    panel = opened(ScanPanel(threads=1))
    typed = {"Shape": "4", "Boundary": "periodic", "Imaginary part": "0 to i pi/2"}
    for label, value in (typed | {"Points a side": 10}).items():
        enter(panel, label, value)
    return panel


def ring_zeros(sites=4, coupling=0.3):
    """The Lee–Yang zeros of a ring, where the transfer matrix has λ₊^N = -λ₋^N."""
    angles = np.pi * (2 * np.arange(sites // 2) + 1) / (2 * sites)
    return 1j * np.arccos(np.sqrt(1 - np.exp(-4 * coupling)) * np.cos(angles))


def test_the_zeros_are_listed_marked_and_in_the_code(opened):
    panel = small_scan(opened)
    result = finish(panel)
    assert "2 zeros" in text(panel)
    for zero in ring_zeros():
        assert f"0.00000 + {zero.imag:.5f}i" in text(panel)
    [marks] = panel._titled_figure(result).axes[0].lines
    assert marks.get_ydata() == pytest.approx(ring_zeros().imag)
    exec(panel.code, names := {})
    assert names["zeros"] == pytest.approx(ring_zeros())


def test_the_search_for_zeros_stops_and_continues(opened, monkeypatch):
    panel, released, ising = small_scan(opened), threading.Event(), mc.ising

    def held_ising(*arguments, **keywords):
        if "Locating" in text(panel):
            released.wait()
        return ising(*arguments, **keywords)

    monkeypatch.setattr(mc, "ising", held_ising)
    press(panel, "Run")
    until(lambda: "Locating" in text(panel))
    press(panel, "Stop")
    released.set()
    panel.wait()
    assert "zeros of Z" not in text(panel)
    press(panel, "Continue")
    panel.wait()
    assert "2 zeros of Z" in text(panel)


@pytest.mark.parametrize("runs_at_once", [False, True])
def test_a_lattice_beyond_reach_is_refused_beside_its_shape(opened, runs_at_once):
    panel = opened(ScanPanel(threads=1))
    enter(panel, "Shape", "40 x 40")
    if not runs_at_once:
        until(lambda: problems(field(panel, "Shape")))
        enter(panel, "Points a side", 30)
        assert problems(field(panel, "Shape"))
    press(panel, "Run")
    assert panel.wait(PATIENCE_SECONDS) is None
    assert "smaller shape" in problems(field(panel, "Shape"))
    assert "_limit" not in problems(panel)
    enter(panel, "Shape", "4 x 4")
    assert not problems(panel)


def test_typed_ranges_survive_a_visit_to_the_other_parameter(opened):
    panel = opened(ScanPanel())
    enter(panel, "Real part", "-2 to 2")
    enter(panel, "Scan the complex", "coupling")
    enter(panel, "Scan the complex", "field")
    assert field(panel, "Real part").value == (-2, 2)


def test_an_overflow_is_shown_beside_the_range(opened):
    panel = opened(ScanPanel())
    enter(panel, "Real part", "0 to 9000")
    assert finish(panel) is None
    assert "overflows" in problems(field(panel, "Real part"))
