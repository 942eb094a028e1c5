import pickle

import pytest
import xarray as xr

import mcfactor as mc
from mcfactor.results import assembly
from tests.truth import COMPLEX

NAMED = mc.FactorGraph([2, 3], [((0,), [1, 2])], names=["a", "b"], state_names={"a": ["x", "y"]})
STARTS = {
    "one": lambda: mc.start(mc.grid((3, 3), COMPLEX)),
    "several": lambda: mc.start(mc.grid((3, 3), COMPLEX), ["exact", "uniform"], samples=1000),
    "scan": lambda: mc.start_scan(lambda x, y: NAMED, {"x": [0.5], "y": [1, 2]}, mc.marginals),
}


@pytest.mark.parametrize("name", STARTS)
def test_the_shortcuts_give_the_dataset_that_the_constructor_does(name, monkeypatch):
    assert assembly.shortcuts_work()
    run = STARTS[name]()
    direct = run.wait()
    monkeypatch.setattr(assembly, "shortcuts_work", lambda: False)
    constructed = run.result
    xr.testing.assert_identical(direct, constructed)  # which also checks xarray's invariants
    xr.testing.assert_identical(pickle.loads(pickle.dumps(direct)), constructed)
    assert repr(direct) == repr(constructed)


def test_changing_a_result_leaves_the_next_one_alone():
    graph = mc.grid((3, 3), COMPLEX)
    first = mc.estimate(graph)
    expected = first.copy(deep=True).drop_vars("seconds")
    for variable in first.variables.values():
        variable.attrs["note"] = "changed"
        if variable.dtype.kind in "fi" and variable.values.flags.writeable:
            variable.values[...] = 7
    first.indexes["check"].name = "renamed"
    second = mc.estimate(graph, seed=first.attrs["seed"])
    xr.testing.assert_identical(second.drop_vars("seconds"), expected)
    assert second.indexes["check"].name == "check"
