"""The controls for the arguments of `estimate`."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets as widgets

import mcfactor as mc

from . import parsing
from .parts import Choice, Entry, Field, Note, row

# The paper's estimator has paths to watch, and meets this tolerance on its example in seconds.
_PAPER_ESTIMATOR, _PAPER_TOLERANCE = "ogata_tanemura", "4%"
_BUDGETS = {"samples", "tolerance", "abs_tolerance", "time_limit"}
_SAMPLERS = ["auto", "gibbs", "tree"]
# For each argument: its label, its parser, what an empty box means, and an explanation.
_ENTRIES: dict[str, tuple[str, Callable[[str], Any], str, str]] = {
    "tolerance": (
        "Tolerance",
        parsing.optional_tolerance,
        "automatic",
        "Stop at this relative error of Z. With no samples the default is 1%.",
    ),
    "samples": (
        "Samples a path",
        parsing.optional_count,
        "as needed",
        "A fixed budget for each path, such as 1e6.",
    ),
    "time_limit": (
        "Time limit",
        parsing.optional_seconds,
        "automatic",
        "For each estimator, such as 10 s or 2 min. With no samples the default is 60 s.",
    ),
    "paths": (
        "Paths",
        parsing.optional_count,
        "automatic",
        "Independent repeats, whose spread gives the error.",
    ),
    "seed": ("Seed", parsing.optional_seed, "random", "The same seed gives the same result."),
}


class Settings(widgets.VBox):
    """The controls for `estimate`. Arguments that have no control are passed on as given."""

    def __init__(self, presets: Mapping[str, Any]) -> None:
        self._presets = dict(presets)
        # "auto" takes no samples.
        implied = None if presets.get("samples") is None else _PAPER_ESTIMATOR
        self._estimators = _Estimators(presets.get("estimator", implied))
        self._sampler = Choice("Sampler", _SAMPLERS, 105, "How chains on |f| move")
        self._sampler.control.value = _one_of(presets.get("sampler", "auto"), _SAMPLERS, "sampler")
        self.entries = {name: _entry(name, presets.get(name)) for name in _ENTRIES}
        self._default_tolerance = "" if _BUDGETS.isdisjoint(presets) else None
        super().__init__([row(self._estimators), row(*self.entries.values(), self._sampler)])

    def set_defaults(self, is_paper_example: bool) -> None:
        """Suit the estimator and the tolerance to the model, unless the user has set them."""
        if self._estimators.is_default:
            self._estimators.set_default(_PAPER_ESTIMATOR if is_paper_example else "auto")
        box = self.entries["tolerance"].control
        if box.value == self._default_tolerance and (box.value or self._estimators.is_default):
            box.value = self._default_tolerance = _PAPER_TOLERANCE if is_paper_example else ""

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that are set. Raises ShownError if a control is not valid."""
        chosen = {name: entry.value for name, entry in self.entries.items()}
        chosen["sampler"] = None if self._sampler.value == "auto" else self._sampler.value
        merged = {"estimator": None} | self._presets | chosen
        merged["estimator"] = self._estimators.value
        return {name: value for name, value in merged.items() if value is not None}


class _Estimators(Field):
    """A toggle button for each of `available_estimators`."""

    def __init__(self, preset: str | Iterable[str] | None) -> None:
        self.is_default = preset is None
        self._descriptions = mc.available_estimators()
        self._always_list = isinstance(preset, Iterable) and not isinstance(preset, str)
        names: Any = preset if self._always_list else ["auto" if preset is None else preset]
        self._chosen = [_one_of(name, list(self._descriptions), "estimator") for name in names]
        self._toggles = [
            widgets.ToggleButton(name in self._chosen, description=name, tooltip=description)
            for name, description in self._descriptions.items()
        ]
        for toggle in self._toggles:
            toggle.observe(self._toggled, "value")
        self._about = Note(self._description())
        chips = row(*self._toggles, kinds="chips")
        super().__init__("Estimators", widgets.VBox([chips, self._about]))

    @property
    def value(self) -> str | list[str]:
        """The `estimator` argument. Raises ShownError if none is chosen."""
        if not self._chosen:
            raise self.reject("Choose at least one estimator.")
        return list(self._chosen) if self._always_list or self._chosen[1:] else self._chosen[0]

    @property
    def setting(self) -> set[str]:
        """The chosen names."""
        return set(self._chosen)

    def on_change(self, react: Callable[[], object]) -> None:
        """Call `react` after any button is toggled."""
        for toggle in self._toggles:
            toggle.observe(lambda _: react(), "value")

    def set_default(self, name: str) -> None:
        """Choose this estimator alone, without counting that as the user's choice."""
        for toggle in self._toggles:
            toggle.value = toggle.description == name
        self.is_default = True

    def _toggled(self, change: Any) -> None:
        name, self.is_default = change.owner.description, False
        self._chosen = [each for each in self._chosen if each != name] + [name] * change.new
        self._about.say(self._description())

    def _description(self) -> str:
        latest = self._chosen[-1] if self._chosen else None
        return f"{latest}: {self._descriptions[latest]}" if latest else "Choose one or several."


def check_names(arguments: Iterable[str]) -> None:
    """Raise InputError for a name that `estimate` does not take."""
    known = list(inspect.signature(mc.estimate).parameters)[1:]
    for name in arguments:
        _one_of(name, known, "argument")


def _one_of(value: Any, known: list[str], what: str) -> str:
    if value not in known:
        raise mc.InputError(f"unknown {what} {value!r}: choose from {', '.join(known)}")
    return value


def _entry(name: str, preset: Any) -> Entry:
    label, parse, placeholder, tooltip = _ENTRIES[name]
    text = "" if preset is None else str(preset).removesuffix(".0")

    def read(typed: str) -> Any:
        # A preset may be something that cannot be typed, such as a budget for each estimator.
        return preset if typed == text else parse(typed)

    return Entry(label, read, text, 105, placeholder=placeholder, tooltip=tooltip)
