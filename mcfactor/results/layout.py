"""Lay a summary out as text for a terminal and as HTML for a notebook."""

import html
import textwrap
from dataclasses import dataclass, field

Table = list[list[str]]

_WIDTH = 88
# Okabe and Ito's colours, as tints that keep the page's own text legible in any theme.
_TINTS = {"exact": "#009e73", "ok": "#009e73", "unresolved": "#e69f00", "unreliable": "#d55e00"}
_NEUTRAL = "#888888"
# Notebooks typeset whatever stands between two $, except within these classes (MathJax 2 and 3).
_NOT_TEX = "tex2jax_ignore mathjax_ignore"
_CELL = (
    "text-align:left;vertical-align:top;padding:1px 11px 1px 0;background:none;border:none;"
    "line-height:1.5;overflow-wrap:normal;font-variant-numeric:tabular-nums"
)


@dataclass
class Section:
    """What one estimator found. Each table's first row is its heading."""

    title: str
    status: str = ""
    aside: str = ""
    sentences: list[str] = field(default_factory=list)
    facts: Table = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    # What "auto" tried. It comes last, and a notebook folds it away.
    method_choice: str = ""


class Summary(str):
    """Text that shows without quotes at a prompt, and as tables in a notebook."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def laid_out(sections: list[Section]) -> Summary:
    """The sections, in both forms."""
    summary = Summary("\n\n".join(map(_as_text, sections)))
    summary._html = "".join(map(_as_html, sections))
    return summary


def _printable(words: str) -> str:
    """Users' names may hold control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in words)


def _as_text(section: Section) -> str:
    heading = ": ".join(filter(None, [section.title, section.status]))
    lines = [line for each in section.sentences for line in textwrap.wrap(each, _WIDTH)]
    blocks = [_aligned(table) for table in [section.facts, *section.tables] if table]
    if section.method_choice:
        blocks.append(textwrap.wrap(section.method_choice, _WIDTH))
    for block in blocks:
        lines += ["", *block]
    if section.aside:
        heading += f" ({section.aside})"
    return "\n".join([_printable(heading), *(f"  {_printable(line)}".rstrip() for line in lines)])


def _aligned(table: Table) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)) for row in table]


def _as_html(section: Section) -> str:
    tint = _TINTS.get(section.status, _NEUTRAL)
    badge = f"background:{tint}44;border-radius:9px;padding:1px 9px;font-weight:600"
    heading = [
        _element("b", section.title),
        _element("span", section.status, badge),
        _element("span", section.aside, "opacity:.7;display:inline-block"),
    ]
    tables = [_html_table(section.facts, headed=False)] if section.facts else []
    tables += [_html_table(table, headed=True) for table in section.tables]
    folded = ""
    if section.method_choice:
        label = _element("summary", "How the method was chosen", "opacity:.7;cursor:pointer")
        folded = f"<details>{label}{_element('div', section.method_choice)}</details>"
    return (
        f'<div class="{_NOT_TEX}" '
        f'style="border-left:3px solid {tint};padding-left:12px;margin:8px 0;line-height:1.5">'
        f"<div>{' &nbsp;'.join(filter(None, heading))}</div>"
        f"{''.join(_element('div', each, 'margin-top:3px') for each in section.sentences)}"
        '<div style="display:flex;flex-wrap:wrap;align-items:flex-start;gap:0 36px">'
        f"{''.join(tables)}</div>{folded}</div>"
    )


def _html_table(table: Table, headed: bool) -> str:
    rows = []
    for number, row in enumerate(table):
        cells = ""
        for column, cell in enumerate(row):
            is_label = number == 0 if headed else column == 0
            style = _CELL + (";opacity:.7" if is_label else "")
            # On a narrow page a cell breaks before its error.
            words = html.escape(cell).replace("± ", "±&nbsp;")
            cells += f'<td style="{style}">{words}</td>'
        rows.append(f'<tr style="background:none">{cells}</tr>')
    return (
        '<div style="overflow-x:auto;max-width:100%">'
        '<table style="margin:6px 0 0;font-size:inherit;color:inherit;border-collapse:collapse">'
        f"{''.join(rows)}</table></div>"
    )


def _element(tag: str, words: str, style: str = "") -> str:
    return f'<{tag} style="{style}">{html.escape(words)}</{tag}>' if words else ""
