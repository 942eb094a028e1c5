"""Labelled controls and the other small widgets that the panels share."""

import html
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import ipywidgets as widgets

from mcfactor import InputError

from .advice import in_page_terms


class ShownError(Exception):
    """Bad input whose message is already shown. The argument is the label of its control."""


class Note(widgets.HTML):
    """A line of plain text, which takes no room while it is empty."""

    def __init__(self, words: str = "", kind: str = "note") -> None:
        super().__init__(_dom_classes=[f"mcf-{kind}"])
        self.say(words)

    def say(self, words: str) -> None:
        """Show this text, or hide the note if it is empty."""
        self.value = html.escape(words)
        show(self, bool(words))


class Field(widgets.VBox):
    """A control with its label above it, and any error message below."""

    def __init__(self, label: str, control: widgets.Widget, width: int | None = None) -> None:
        self.label, self.control = Note(label, "label"), control
        self.problem = Note(kind="problem")
        super().__init__([self.label, control, self.problem], _dom_classes=["mcf-field"])
        # A message may be wider than its control.
        control.layout.width = f"{width}px" if width else "100%"
        if not width:
            self.layout.width = "100%"

    @property
    def setting(self) -> Any:
        """The control's unparsed state, for telling whether it has changed."""
        return self.control.value

    def show_error(self, words: str) -> None:
        """Show an error message, or clear it if `words` is empty."""
        self.problem.say(words)
        (self.add_class if words else self.remove_class)("mcf-invalid")

    def reject(self, words: str) -> ShownError:
        """Show an error message, and return the exception to raise."""
        self.show_error(words)
        return ShownError(html.unescape(self.label.value))

    @contextmanager
    def showing_errors(self) -> Iterator[None]:
        """Show an InputError from the block beside this control, and raise ShownError."""
        try:
            yield
        except InputError as error:
            raise self.reject(str(error)) from error
        self.show_error("")

    def validate(self) -> None:
        """Clear any message that the control's own value does not call for."""
        self.show_error("")

    def on_change(self, react: Callable[[], object]) -> None:
        """Call `react` after each change of the control's value."""
        self.control.observe(lambda _: react(), "value")


class Choice(Field):
    """A drop-down list."""

    def __init__(self, label: str, options: Iterable[Any], width: int, tooltip: str = "") -> None:
        super().__init__(label, widgets.Dropdown(options=options, tooltip=tooltip or label), width)

    @property
    def value(self) -> Any:
        """The chosen option."""
        return self.control.value


class Entry(Field):
    """A text box that is validated as the user types."""

    def __init__(
        self, label: str, parse: Callable[[str], Any], text: str, width: int, **traits: str
    ) -> None:
        super().__init__(label, widgets.Text(text, **traits), width)
        self._parse = parse
        self.on_change(self.validate)

    @property
    def value(self) -> Any:
        """The parsed text. Raises ShownError if it is not valid."""
        with self.showing_errors():
            return self._parse(self.control.value)

    def validate(self) -> None:
        """Show the parser's error, or clear the message."""
        with suppress(ShownError), self.showing_errors():
            self._parse(self.control.value)

    def on_enter(self, react: Callable[[], object]) -> None:
        """Call `react` when Enter is pressed in the box."""
        # `Text.on_submit` listens for the same message, but is deprecated.
        self.control.on_msg(lambda _, content, __: content.get("event") == "submit" and react())


@contextmanager
def errors_beside(fields: Mapping[str, Field]) -> Iterator[None]:
    """Show an InputError beside the control of the first argument that it names, if any."""
    try:
        yield
    except InputError as error:
        for word in re.findall(r"\w+", str(error)):
            if word in fields:
                raise fields[word].reject(in_page_terms(str(error))) from error
        raise


def fields_in(widget: widgets.Widget, hidden: bool = True) -> Iterator[Field]:
    """Yield the labelled controls within a widget, with or without the hidden ones."""
    if hidden or widget.layout.display != "none":
        if isinstance(widget, Field):
            yield widget
        for child in getattr(widget, "children", ()):
            yield from fields_in(child, hidden)


def row(*children: widgets.Widget, kinds: str = "") -> widgets.Box:
    """Put widgets side by side, wrapping where the page is narrow."""
    return widgets.Box(children, _dom_classes=[f"mcf-{kind}" for kind in ["row", *kinds.split()]])


def button(words: str, icon: str, press: Callable[[], object], **traits: Any) -> widgets.Button:
    """Make a button with a Font Awesome icon, which calls `press`."""
    made = widgets.Button(description=words, icon=icon, **traits)
    made.on_click(lambda _: press())
    return made


def show(widget: widgets.Widget, visible: bool) -> None:
    """Show the widget, or hide it so that it takes no room."""
    widget.layout.display = None if visible else "none"
