"""What a release has offered keeps working: its names and signatures, and its stored files."""

import inspect
import re
import shutil
import tomllib
from pathlib import Path

import pytest
import xarray as xr

import mcfactor as mc
import mcfactor.circuits
import mcfactor.widgets
from mcfactor.results.accessor import ResultAccessor
from mcfactor.running.checkpoint_file import read_checkpoint
from tests.truth import COMPLEX

RELEASED = Path(__file__).parent / "released"
GRAPH = mc.grid((3, 3), COMPLEX)
LOG_Z = 6.765516868232651


def parameters(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return re.sub(r"<function (\w+) at \w+>", r"\1", text)


def public_api():
    """A line for each public name, with its parameters where users call it."""
    named = {"Dataset.mc": ResultAccessor} | {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (mc, mc.circuits, mc.widgets)
        for name in module.__all__
    }
    for name, public in named.items():
        is_class = inspect.isclass(public)
        is_called = callable(public) and public not in (mc.Run, ResultAccessor)
        is_called &= not (is_class and issubclass(public, Exception))
        yield name + (parameters(public) if is_called else "")
        members = {}
        for base in reversed(public.__mro__) if is_class else ():
            members |= vars(base) if base.__module__.startswith("mcfactor") else {}
        for member, value in members.items():
            if not member.startswith("_"):
                yield f"{name}.{member}{parameters(value) if inspect.isfunction(value) else ''}"


def test_the_public_api_is_the_listed_one():
    """A line may be added, or gain optional parameters at its end. Any other change is a break."""
    listed = (RELEASED / "api.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(public_api()) == listed


def test_a_wheel_holds_every_package():
    root = Path(__file__).parents[1]
    settings = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))
    folders = {each.parent.relative_to(root) for each in (root / "mcfactor").rglob("*.py")}
    assert {".".join(each.parts) for each in folders} == set(
        settings["tool"]["setuptools"]["packages"]
    )


def test_a_version_1_result_opens_and_its_fields_are_still_given():
    stored = xr.load_dataset(RELEASED / "result_v1.nc")
    assert stored.attrs["schema_version"] == 1
    assert stored.log_z.sel(estimator="exact") == pytest.approx(LOG_Z)
    assert "6.7655" in stored.mc.summary()
    assert stored.mc.plot_paths().lines
    fresh = mc.estimate(GRAPH, stored.estimator.values.tolist(), samples=2000, paths=8, seed=1)
    assert all(fresh[name].dims == stored[name].dims for name in stored.variables)
    assert set(stored.attrs) <= set(fresh.attrs)


def test_a_version_1_checkpoint_resumes_without_repeating_its_work(tmp_path):
    path = Path(shutil.copy(RELEASED / "checkpoint_v1.nc", tmp_path))
    (stored,) = read_checkpoint(path)[1]
    # Entries of 1 and -1 keep the plan clear of logarithms, which processors round differently.
    graph = mc.grid((3, 3), [[1, 1], [1, -1]])
    result = mc.estimate(graph, "uniform", samples=5000, paths=8, checkpoint=path)
    added = read_checkpoint(path)[1][0].summaries.keys() - stored.summaries.keys()
    assert [goal for _, goal in added] == [1]  # the search for sectors, which 0.1.0 did not make
    assert result.attrs["seed"] == "1"
    exact = mc.estimate(graph, "exact").log_z_bin[:2]
    assert (abs(result.log_z_bin[:2] - exact) < 4 * result.log_z_bin_error[:2]).all()
