"""A report as a LaTeX article. Its tables need only booktabs and longtable, so they copy out."""

import re
from unicodedata import lookup

from sacebounds.reporting.words.structure import Document, Table

_PREAMBLE = r"""\documentclass{article}
\usepackage{iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\else\usepackage{fontspec}\fi
\usepackage[landscape,margin=2cm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}"""

_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
)
_CAPITALS = ("Gamma", "Delta", "Theta", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
_SPECIAL = str.maketrans(
    {
        **{c: "\\" + c for c in "#$%&_{}"},
        **{c: f"{{{c}}}" for c in "[]*"},  # which would otherwise be an argument of a line break
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",  # the only upright quote that every font encoding has
        "'": r"\textquotesingle{}",
        "`": r"\textasciigrave{}",
        "±": r"\textpm{}",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "\N{MINUS SIGN}": "$-$",
        # pdfLaTeX has Greek letters only in mathematics.
        **{
            lookup(f"GREEK SMALL LETTER {n.replace('lambda', 'lamda')}"): f"$\\{n}$" for n in _GREEK
        },
        **{lookup(f"GREEK CAPITAL LETTER {n}"): f"$\\{n}$" for n in _CAPITALS},
    }
)


def render(report: Document) -> str:
    blocks = [_PREAMBLE, rf"\section*{{{escape(report.title)}}}"]
    blocks += [rf"\textbf{{Warning.}} {escape(warning)}" for warning in report.warnings]
    blocks += [_heading("Conclusion"), *map(escape, report.conclusion)]
    for section in report.sections:
        blocks += [_heading(section.heading), *map(escape, section.paragraphs)]
        blocks += map(_table, section.tables)
    if report.notes:
        items = (rf"\item {escape(note)}" for note in report.notes)
        blocks += [_heading("Notes"), "\n".join([r"\begin{itemize}", *items, r"\end{itemize}"])]
    code = "\\par\n".join(map(escape, report.command.splitlines()))
    blocks += [_heading("Methods"), escape(report.methods), _heading("Reproducing this run")]
    blocks += [rf"{{\raggedright\ttfamily {code}\par}}", escape(report.versions)]
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"


def _heading(text: str) -> str:
    return rf"\subsection*{{{escape(text)}}}"


def _table(table: Table) -> str:
    def line(row: tuple[str, ...]) -> str:
        names, numbers = row[: table.labels], row[table.labels :]
        return " & ".join([*map(escape, names), *map(figure, numbers)]) + r" \\"

    lines = [
        r"{\small",
        rf"\begin{{longtable}}{{{'l' * table.labels:r<{len(table.header)}}}}",
        *[rf"\caption*{{{escape(table.caption)}}} \\"] * bool(table.caption),
        r"\toprule",
        line(table.header),
        r"\midrule",
        r"\endhead",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{longtable}",
        "}",
        escape(table.note),
    ]
    return "\n".join(filter(None, lines))


def figure(cell: str) -> str:
    return re.sub(r"-(?=\d)", "$-$", escape(cell))


def escape(text: str) -> str:
    text = re.sub(r"(?<=\w)\\textquotesingle\{\}(?=\w)", "'", text.translate(_SPECIAL))
    return re.sub(r"([-,])(?=\1)", r"\1{}", text)  # -- and ,, are ligatures
