"""Rewrite the table of checks in a page of the manual: ``python -m mcfactor.checks PAGE``."""

import sys
from pathlib import Path

from mcfactor.checks.catalog import as_markdown

page = Path(sys.argv[1])
prose, marker, _ = page.read_text(encoding="utf-8").partition("-->\n\n")
page.write_text(prose + marker + as_markdown(), encoding="utf-8")
