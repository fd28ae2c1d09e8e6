"""A result's `document` as HTML: a page that stands alone, or a fragment for a notebook."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from sacebounds.records.base import Record
from sacebounds.reporting.formats.slider import slider
from sacebounds.reporting.words.document import document


def page(output: Record) -> str:
    """One file with its styles, plots and script inside it."""
    from sacebounds.reporting.formats.images import images  # a fragment does without matplotlib

    template = _templates().get_template("page.html")
    return template.render(doc=document(output), images=images(output), slider=slider(output))


def fragment(output: Record) -> str:
    """The summary, in the colours of whatever page it is put on."""
    return _templates().get_template("fragment.html").render(doc=document(output, brief=True))


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("sacebounds.reporting.formats"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
