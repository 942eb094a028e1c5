"""Keep the browser from sending a file that Jupyter's server would drop.

The server closes the connection on a message of over 10 MiB. The kernel is never told, and the
upload button then waits for a reply for ever. So the size must be checked in the page. ipywidgets
has no hook for that, and its file input is not in the document, so the script catches the input at
the moment when the button clicks it. An oversized file is then swapped for an empty one whose type
holds the size. Where a front end runs no scripts, uploads work as they would without this.
"""

import html
from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets

from mcfactor import InputError

from .parts import show

GUARDED_CLASS = "mcf-upload"
_MIB = 2**20
# The rest of the message counts toward the server's limit too.
_MAX_BYTES = 10 * _MIB - 8192
_OVERSIZED = "application/x-oversized-"
_SCRIPT = f"""
if (!window.mcfactorChecksUploads) {{
  window.mcfactorChecksUploads = true;
  const swapOversized = (event) => {{
    const [file] = event.target.files;
    if (file && file.size > {_MAX_BYTES}) {{
      const files = new DataTransfer();
      files.items.add(new File([], file.name, {{type: "{_OVERSIZED}" + file.size}}));
      event.target.files = files.files;
    }}
  }};
  document.addEventListener("click", (event) => {{
    if (!event.target.closest?.(".{GUARDED_CLASS}")) return;
    const restore = () => delete HTMLInputElement.prototype.click;
    HTMLInputElement.prototype.click = function () {{
      restore();
      this.addEventListener("change", swapOversized, true);
      this.click();
    }};
    setTimeout(restore);
  }}, true);
}}
"""


def size_guard() -> widgets.HTML:
    """Make the hidden widget that installs the check for buttons of `GUARDED_CLASS`."""
    # A script element that is set as inner HTML never runs, but a load handler does.
    guard = widgets.HTML(f'<style onload="{html.escape(_SCRIPT)}"></style>')
    show(guard, False)
    return guard


def check_size(file: Mapping[str, Any]) -> None:
    """Raise InputError if this upload stands for a file that was too large to send."""
    if file["type"].startswith(_OVERSIZED):
        size = int(file["type"].removeprefix(_OVERSIZED)) / _MIB
        advice = "" if file["name"].lower().endswith(".gz") else " Compress it with gzip."
        raise InputError(
            f"{file['name']} is {size:,.1f} MiB; uploads must be under 10 MiB.{advice}"
        )
