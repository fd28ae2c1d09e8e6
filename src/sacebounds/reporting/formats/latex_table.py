r"""The table of `compare` as a float that a paper can \input. It needs no package.

It takes booktabs' rules if the paper loads them, and smaller type if the line is short. A long
table continues in further floats.
"""

import math
import re
import textwrap
from collections.abc import Sequence

from sacebounds.reporting.formats.latex import escape, figure
from sacebounds.reporting.words.structure import Document, Table

# Widths in em, on the generous side for the usual text fonts.
_LETTER, _NARROW, _GAP = 0.56, 0.34, 0.7
_LINE = 39  # the text of the standard classes, at \footnotesize
_WORD = 16  # letters; a name is broken inside a word only if that is longer
_PAGE = 38  # lines of \footnotesize that fit a 12-point article, beside the caption and header
_QUEUE = 15  # LaTeX holds few floats back, so they are flushed after this many

_SETUP = r"""\linespread{1}\footnotesize
\ifdim\linewidth<NEEDED\scriptsize\fi
\ifdim\linewidth<NEEDED\tiny\fi
\setlength{\tabcolsep}{0.35em}
\providecommand{\toprule}{\hline\noalign{\smallskip}}
\providecommand{\midrule}{\noalign{\smallskip}\hline\noalign{\smallskip}}
\providecommand{\bottomrule}{\noalign{\smallskip}\hline}
\def\stack#1#2{\begin{tabular}[t]{@{}c@{}}#1\\#2\end{tabular}}
\def\panel#1{\multicolumn{1}{@{}l}{\rlap{\parbox[t]{\linewidth}{\raggedright\itshape#1\strut}}}}"""


def render(report: Document, name: str) -> str:
    """`name` makes the label: tab:name."""
    table = report.sections[0].tables[0]
    columns = list(zip(table.header, *table.rows, strict=True))
    figures = sum(_GAP + max(_width(part) for c in x for part in stacked(c)) for x in columns[1:])
    longest = max(len(word) for cell in columns[0] for word in cell.split() or [""])
    names = _LETTER * min(max(longest, 8), _WORD) + bool(table.panels)
    first = rf"p{{\dimexpr\linewidth-{figures:.1f}em\relax}}"
    if max(map(len, columns[0])) <= min(max(longest, 8), _WORD):  # no name needs a second line
        first = f"p{{{names:.1f}em}}"
    layout = rf"@{{\extracolsep{{\fill}}}}{first}{'c' * len(columns[1:])}@{{}}"
    label = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-") or "bounds"

    lines = [f"% {line}" for line in [*report.command.splitlines(), report.versions]]
    pages = _pages(table, max(_LINE - figures, names))
    for number, rows in enumerate(pages):
        caption = rf"\caption{{{escape(table.caption)}}}\label{{tab:{label}}}"
        if number:
            caption = rf"{{\centering\tablename~\ref{{tab:{label}}} (continued)\par}}"
        lines += [r"\clearpage"] * (number % _QUEUE == _QUEUE - 1)
        lines += [r"\begin{table*}[htbp]", caption, r"\medskip"]
        lines.append(_SETUP.replace("NEEDED", rf"{figures + names:.1f}em\relax"))
        lines += [rf"\begin{{tabular*}}{{\linewidth}}{{{layout}}}", r"\toprule"]
        lines += [_row(table.header), r"\midrule", *_body(table, rows)]
        lines += [r"\bottomrule", r"\end{tabular*}"]
        if rows is pages[-1]:
            lines.append(rf"\par\smallskip\sloppy\textit{{Notes.}} {escape(table.note)}\par")
        lines.append(r"\end{table*}")
    return "\n".join(lines) + "\n"


def stacked(cell: str) -> list[str]:
    """A figure, and the one in brackets that goes beneath it."""
    return re.split(r" (?=\()", cell, maxsplit=1)


def _width(text: str) -> float:
    return sum(_NARROW if c in " .,[]()ilrt" else 0.85 if c in "-<%mH" else _LETTER for c in text)


def _pages(table: Table, room: float) -> list[list[int]]:
    """The rows of each float. The last has room for the note."""

    def lines(text: str, width: float) -> int:
        return len(textwrap.wrap(text, max(round(width / 0.5), 1)))

    pages: list[list[int]] = [[]]
    used = 0.0
    for i, row in enumerate(table.rows):
        height = max(2, lines(row[0], room)) + 0.2
        if table.heading(i):
            height += lines(table.heading(i), _LINE)
        if i == len(table.rows) - 1:
            height += math.ceil(0.9 * lines(table.note, _LINE))
        if pages[-1] and used + height > _PAGE:
            pages.append([])
            used = 0
        pages[-1].append(i)
        used += height
    return pages


def _body(table: Table, rows: Sequence[int]) -> list[str]:
    lines = []
    for i in rows:
        if table.panels and (table.heading(i) or i == rows[0]):
            lines.append(rf"\panel{{{escape(table.panels[i])}}} \\")
        lines.append(_row(table.rows[i], indented=bool(table.panels)) + "[0.2em]")
    return lines


def _row(row: Sequence[str], indented: bool = False) -> str:
    words = (re.findall(f".{{1,{_WORD}}}", word) for word in row[0].split())
    name = " ".join(r"\allowbreak{}".join(map(escape, pieces)) for pieces in words)
    cells = [r"\raggedright" + r"\leftskip=1em" * indented + " " + name]
    for cell in row[1:]:
        parts = [figure(part) for part in stacked(cell)]
        cells.append(parts[0] if len(parts) == 1 else rf"\stack{{{parts[0]}}}{{{parts[1]}}}")
    return " & ".join(cells) + r" \\"
