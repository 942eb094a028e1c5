"""Names of states: in evidence, files and marginals, and where an integer could be either."""

import pickle
from pathlib import Path

import pytest
import xarray as xr

import mcfactor as mc
from tests.truth import enumerate_f

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FACTORS = [(("sky", "wind"), [[1, 2, 3], [4, 5, 5]])]
WEATHER = mc.FactorGraph(
    [2, 3], FACTORS, names=["sky", "wind"], state_names={"sky": ["clear", "grün"]}
)


def z(graph):
    return enumerate_f(graph).sum()


def test_evidence_takes_a_name_or_a_position():
    assert z(WEATHER.condition({"sky": "grün"})) == z(WEATHER.condition({0: 1})) == 14
    assert z(WEATHER.condition({"wind": 0}).with_factors([]).condition({"sky": "clear"})) == 1
    with pytest.raises(mc.InputError, match="named 'clear', 'grün', so it cannot be 'red'"):
        WEATHER.condition({"sky": "red"})


def test_state_names_come_by_variable_or_in_a_list():
    for given in (WEATHER.state_names, {0: ("clear", "grün")}, [["clear", "grün"], None]):
        assert mc.FactorGraph([2, 3], FACTORS, 0, WEATHER.names, given) == WEATHER
    assert pickle.loads(pickle.dumps(WEATHER)) == WEATHER
    unnamed = mc.FactorGraph([2, 3], FACTORS, 0, WEATHER.names)
    assert unnamed != WEATHER
    assert unnamed.state_names is None
    assert mc.FactorGraph([2], [], state_names=[[5, 7]]).state_names == {0: ("5", "7")}


@pytest.mark.parametrize(
    "given", ["ab", [], ["ab"], [["a"]], [["a", "a"]], [{"a", "b"}], {1: ["a", "b"]}, {0: 2}, 3]
)
def test_bad_state_names(given):
    with pytest.raises(mc.InputError, match=r"state_names|out of range"):
        mc.FactorGraph([2], [], state_names=given)


@pytest.mark.parametrize(
    ("labels", "state"),
    [([1, 2], 1), ([1.0, 2.0], 1), ([True, False], 1), ([True, False], True), ([1, 0], False)],
)
def test_a_position_that_is_another_state_s_label_warns(labels, state):
    graph = mc.FactorGraph([2], [((0,), [3, 5])], state_names=[labels])
    with pytest.warns(UserWarning, match="taken as a position") as caught:
        assert z(graph.condition({0: state})) == [3, 5][state]
    assert caught[0].filename == __file__


def test_a_position_that_is_its_own_label_does_not_warn():
    graph = mc.FactorGraph([2], [((0,), [3, 5])], names=["0"], state_names=[[False, True]])
    assert z(graph.condition({0: True})) == z(graph.condition({0: 1})) == 5


def test_a_number_that_is_another_variable_s_name_warns_in_any_scope():
    graph, terms = (
        mc.FactorGraph([2, 2], [((0, 1), [[1, 2], [3, 4]])], 0, ["1", "2"]),
        [(1, [0, 1])],
    )
    with pytest.warns(UserWarning, match="another variable is named '1'"):
        assert z(graph.with_factors(terms)) == 6
    with pytest.warns(UserWarning, match="another variable is named '1'"):
        mc.expect(graph, {"x": terms}, "exact")
    with pytest.raises(mc.InputError, match="write '2'"):
        graph.condition({2: 0})


def test_a_netcdf_file_keeps_state_names(tmp_path):
    stored = Path(__file__).parents[1] / "formats/files/version_2.nc"
    assert mc.read(stored) == WEATHER
    assert z(mc.read(stored, {"sky": "clear"})) == 6
    mc.write(WEATHER, tmp_path / "a.nc")
    assert (tmp_path / "a.nc").read_bytes() == stored.read_bytes()


def test_marginals_carry_state_names(tmp_path):
    scan = mc.scan(lambda k: WEATHER, {"k": [0]}, mc.marginals, estimator="exact")
    mc.marginals(WEATHER, "exact").to_netcdf(tmp_path / "a.nc", engine="scipy")
    for result in (scan.isel(k=0), xr.load_dataset(tmp_path / "a.nc")):
        assert result.state_name.values.tolist() == [["clear", "grün", ""], ["0", "1", "2"]]
        sky = result.marginal_real.sel(node="sky").swap_dims(state="state_name")
        assert sky.sel(state_name="grün") == pytest.approx(0.7)
