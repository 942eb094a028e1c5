"""Save a panel's dataset and figure, never over an existing file."""

import io
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import ipywidgets as widgets
import xarray as xr
from matplotlib.figure import Figure

from mcfactor import InputError

from .parts import Entry, Note, ShownError, button, row

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_FIGURE_DPI = 200

Encoder = Callable[[xr.Dataset, Path], bytes]


class Saver(widgets.VBox):
    """A file name and a button each for the dataset and the figure."""

    def __init__(
        self, result: Callable[[], xr.Dataset | None], figure: Callable[[xr.Dataset], Figure]
    ) -> None:
        self._result, self._figure, self._outcome = result, figure, Note()
        savers = [
            self._saver("Dataset", "result.nc", (".nc",), _netcdf),
            self._saver("Figure", "figure.png", _FIGURE_SUFFIXES, self._image),
        ]
        super().__init__([row(*savers), self._outcome])

    def _saver(
        self, what: str, name: str, suffixes: tuple[str, ...], encode: Encoder
    ) -> widgets.Box:
        entry = Entry(f"{what} file", partial(_path, suffixes), name, 190)
        save = button(f"Save {what.lower()}", "save", lambda: self._save(entry, encode))
        entry.on_enter(save.click)
        save.layout.margin = "17px 12px 0 0"  # level with the box, below its label
        return row(entry, save)

    def _save(self, entry: Entry, encode: Encoder) -> None:
        self._outcome.say("")
        if (result := self._result()) is None:
            return
        with suppress(ShownError), entry.showing_errors():
            path = entry.value
            _write_new(path, encode(result, path))
            self._outcome.say(f"Saved {path.expanduser().resolve()}")

    def _image(self, result: xr.Dataset, path: Path) -> bytes:
        encoded = io.BytesIO()
        self._figure(result).savefig(encoded, format=path.suffix[1:].lower(), dpi=_FIGURE_DPI)
        return encoded.getvalue()


def _netcdf(result: xr.Dataset, _: Path) -> bytes:
    return bytes(result.to_netcdf(engine="scipy"))


def _path(suffixes: tuple[str, ...], text: str) -> Path:
    if not text.strip().lower().endswith(suffixes) or not Path(text.strip()).suffix:
        raise InputError(f"Give a name that ends in {' or '.join(suffixes)}.")
    return Path(text.strip())


def _write_new(path: Path, contents: bytes) -> None:
    try:
        with path.expanduser().open("xb") as file:
            file.write(contents)
    except FileExistsError:
        raise InputError(f"{path} exists: choose another name.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Not saved: {error}") from None
