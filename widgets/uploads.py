"""A model file and its evidence, sent from the browser."""

import os
import re
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as widgets

import mcfactor as mc

from .parts import Field, Note, ShownError, button, row, show
from .source import Call
from .upload_limit import GUARDED_CLASS, check_size, size_guard

_MAX_NAME = 100


class Upload(NamedTuple):
    """An uploaded graph, its description in words, and the call that read it."""

    graph: mc.FactorGraph
    title: str
    call: Call


class Uploads(Field):
    """Upload buttons. Copies stay on disk until `close`, so that a panel's code can be run."""

    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._loaded: Upload | None = None
        self._loads, self._load_count = widgets.CallbackDispatcher(), 0
        self._model = widgets.FileUpload(description="Model", tooltip="UAI or libDAI .fg")
        self._evidence = widgets.FileUpload(description="Evidence", disabled=True)
        self._remove = button("No evidence", "times", self._drop_evidence)
        self._about, self._warnings = Note(), Note(kind="problem")
        show(self._remove, False)
        buttons = row(self._model, self._evidence, self._remove, self._about, kinds="centred")
        super().__init__("Upload", widgets.VBox([buttons, self._warnings, size_guard()]), 580)
        self.add_class("mcf-wide")
        self._model.observe(lambda _: self._drop_evidence(), "value")
        self._evidence.observe(lambda _: self._load(), "value")
        for upload in (self._model, self._evidence):
            upload.add_class(GUARDED_CLASS)
            upload.observe(self._show_browser_error, "error")

    @property
    def value(self) -> Upload:
        """The uploaded model. Raises ShownError if there is none."""
        if self._loaded is None:
            if not self.problem.value:
                self.show_error("Upload a UAI or libDAI file first.")
            raise ShownError("Upload")
        return self._loaded

    @property
    def setting(self) -> int:
        """A number that changes with each upload."""
        return self._load_count

    def validate(self) -> None:
        """Keep the message, which only another upload can mend."""

    def on_change(self, react: Callable[[], object]) -> None:
        """Call `react` after each upload, and when the evidence is removed."""
        self._loads.register_callback(react)

    def close(self) -> None:
        """Delete the copies, and close."""
        if self._folder:
            self._folder.cleanup()
        super().close()

    def _show_browser_error(self, change: Any) -> None:
        if change.new:
            self.show_error(f"The browser could not read the file: {change.new}")

    def _drop_evidence(self) -> None:
        # Evidence belongs to one model, so it must not carry over to the next.
        if self._evidence.value:
            self._evidence.value = ()
        else:
            self._load()

    def _load(self) -> None:
        self._loaded = None
        self._load_count += 1
        self._warnings.say("")
        show(self._remove, bool(self._evidence.value))
        if self._model.value:
            with suppress(ShownError), self.showing_errors():
                self._loaded = self._read([*self._model.value, *self._evidence.value])
        self._evidence.disabled = not (self._loaded or self._evidence.value)
        self._about.say(self._loaded.title if self._loaded else "")
        self._loads()

    def _read(self, files: list[dict]) -> Upload:
        model, *evidence = paths = [self._stored(file) for file in files]

        def without_folders(message: object) -> str:
            folders = (re.escape(f"{path.parent}{os.sep}") for path in paths)
            return re.sub("|".join(folders), "", str(message))

        call = Call("read", (str(model),), {"evidence": str(evidence[0])} if evidence else {})
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                graph = call()
                # Each observation adds one factor.
                observed = len(graph.factors) - len(mc.read(model).factors) if evidence else 0
        except mc.InputError as error:
            raise mc.InputError(without_folders(error)) from None
        messages = (
            without_folders(each.message) for each in caught if each.category is UserWarning
        )
        self._warnings.say("; ".join(dict.fromkeys(messages)))
        title = f"{files[0]['name']}, {len(graph.cardinalities):,} variables"
        if observed:
            title += f", {observed:,} observed in {files[1]['name']}"
        elif evidence:
            title += f", no evidence ({files[1]['name']} observes nothing)"
        return Upload(graph, title, call)

    def _stored(self, file: dict) -> Path:
        check_size(file)
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="mcfactor-")
        # The name comes from the browser: keep its suffixes, but no path separators.
        name = re.sub(r"[^\w.+-]", "_", file["name"], flags=re.ASCII)[-_MAX_NAME:].strip(".")
        path = Path(tempfile.mkdtemp(dir=self._folder.name), name or "upload")
        path.write_bytes(file["content"])
        return path
