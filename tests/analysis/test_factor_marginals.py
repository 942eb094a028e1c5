"""The dataset of `factor_marginals`: its coordinates, tables, summary, files and scans."""

import numpy as np
import pytest
import xarray as xr

import mcfactor as mc

# Z = 10 · 2, with a constant and two axes of one state.
TABLE = np.arange(6.0).reshape(2, 3) / 1.5
GRAPH = mc.FactorGraph(
    [2, 3, 1], [((0, 1), TABLE), ((), 2.0), ((2, 0), [[1, 1]]), ((0, 2), [[1], [1]])]
)


def test_entries_follow_the_factors_in_c_order():
    result = mc.factor_marginals(GRAPH)
    assert result.marginal_real.dims == result.gradient_error.dims == ("entry",)
    assert result.factor.values.tolist() == [0] * 6 + [1] + [2] * 2 + [3] * 2
    assert result.marginal_real.values == pytest.approx(
        [*TABLE.ravel() / 10, 1, 0.2, 0.8, 0.2, 0.8]
    )
    assert result.gradient_real.values[:7] == pytest.approx([0.1] * 6 + [0.5])


def test_tables_survive_a_file_and_a_selection_of_factors(tmp_path):
    mc.factor_marginals(GRAPH).to_netcdf(tmp_path / "result.nc")
    result = xr.load_dataset(tmp_path / "result.nc")
    tables = result.mc.tables("marginal")
    assert [each.shape for each in tables] == [(2, 3), (), (1, 2), (2, 1)]
    assert tables[0].dtype == float
    assert tables[0] == pytest.approx(TABLE / 10)
    (last,) = result.sel(entry=result.factor == 3).mc.tables("gradient")
    assert last == pytest.approx(np.array([[0.2], [0.8]]))
    assert "gradient" in result.mc.summary()
    assert "0.1333" in result.mc.summary()


def test_complex_values_give_complex_tables():
    result = mc.factor_marginals(mc.FactorGraph([2], [((0,), [1, 1j])]))
    assert result.mc.tables("gradient")[0] == pytest.approx([0.5 - 0.5j] * 2)
    assert result.mc.tables("gradient_imag")[0] == pytest.approx([-0.5] * 2)


def test_a_graph_without_factors_has_no_tables(tmp_path):
    mc.factor_marginals(mc.FactorGraph([3], [])).to_netcdf(tmp_path / "result.nc")
    result = xr.load_dataset(tmp_path / "result.nc")
    assert result.mc.tables("gradient") == []
    assert "exact" in result.mc.summary()


def test_mistakes_are_named():
    result = mc.factor_marginals(GRAPH)
    with pytest.raises(mc.InputError, match="choose from marginal, gradient"):
        result.mc.tables("gradients")
    with pytest.raises(mc.InputError, match="must be from factor_marginals"):
        mc.marginals(GRAPH).mc.tables("marginal")
    for cut in (slice(3), slice(None, None, -1)):
        with pytest.raises(mc.InputError, match="whole factors"):
            result.isel(entry=cut).mc.tables("marginal")
    with pytest.raises(mc.InputError, match="uniform gives no factor marginals"):
        mc.factor_marginals(GRAPH, "uniform")
    with pytest.raises(mc.InputError, match="not 'factor'"):
        mc.scan(lambda factor: GRAPH, {"factor": [1]}, mc.factor_marginals)
    table = np.ones((1000, 1000))
    with pytest.raises(mc.RefusedError, match="101,000,000 entries"):
        mc.factor_marginals(mc.FactorGraph([1000] * 2, [((0, 1), table)] * 101))


def test_a_scan_puts_its_axes_before_those_of_each_table():
    couplings = np.array([0.1, 0.2, 0.3])
    result = mc.scan(lambda j: mc.ising(5, j), {"j": couplings}, mc.factor_marginals)
    assert result.factor.dims == ("entry",)
    for table in result.mc.tables("marginal"):
        assert 4 * table[:, 0, 0] - 1 == pytest.approx(np.tanh(couplings))


def test_a_scan_over_graphs_of_different_shapes_labels_each_point(tmp_path):
    def build(q):
        return mc.FactorGraph([q] * q, [((site,), np.ones(q)) for site in range(q)])

    mc.scan(build, {"q": [2, 4, 3]}, mc.factor_marginals).to_netcdf(tmp_path / "scan.nc")
    result = xr.load_dataset(tmp_path / "scan.nc")
    with pytest.raises(mc.InputError, match="select one point"):
        result.mc.tables("marginal")
    for q in (2, 3, 4):
        tables = result.sel(q=q).mc.tables("marginal")
        assert np.array(tables) == pytest.approx(np.full((q, q), 1 / q))
