"""The table of `compare`, compiled inside a small paper."""

import re
import shutil
import subprocess

import pytest

from support.comparisons import MAKERS, comparison
from support.reading import absent

PREAMBLES = {
    "no packages": r"\documentclass{article}",
    "large and spaced": r"\documentclass[12pt]{article}\usepackage{booktabs}\linespread{1.6}",
    "two columns": r"\documentclass[twocolumn]{article}",
}


@pytest.mark.parametrize("preamble", PREAMBLES)
def test_the_table_goes_into_a_paper_as_it_is(preamble, tmp_path, monkeypatch):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        absent("LaTeX or pdftotext is not installed")
    monkeypatch.chdir(tmp_path)
    body = []
    for name in MAKERS:
        stem = name.split()[0]
        comparison(name).save(f"{stem}.tex")
        body.append(rf"See Table~\ref{{tab:{stem}}}.\input{{{stem}}}")
    paper = [PREAMBLES[preamble], r"\begin{document}", *body, r"\end{document}"]
    (tmp_path / "paper.tex").write_text("\n".join(paper))
    for _ in range(2):  # the second run resolves the references
        run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], capture_output=True)
    log = run.stdout.decode(errors="replace")
    assert run.returncode == 0, log
    assert not re.findall(r"Overfull.*|Float too large.*|.*undefined references|.*multiply.*", log)

    text = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], text=True)
    assert re.search(r"cash +1,210 +8.1% +2.65 +6.89 +\[1.04, 8.48\] +0.003 +0.021", text)
    assert re.search(r"\(1,045\) +\(treated\) +\(0.98\) +\(0.97\)", text)
    bounded = sum(row.bounds is not None for name in MAKERS for row in comparison(name).rows)
    assert text.count("8.1%") == bounded
    flowing = " ".join(text.split())
    for words in ("Monthly income (USD)", "Table 3 (continued)", "reject increasing", "$5 - $10"):
        assert words in flowing


def test_the_fragment_has_no_preamble(tmp_path):
    comparison("two treatments").save(tmp_path / "my results.tex")
    text = (tmp_path / "my results.tex").read_text()
    assert not re.search(r"\\documentclass|\\usepackage|\{document\}", text)
    assert r"\label{tab:my-results}" in text
