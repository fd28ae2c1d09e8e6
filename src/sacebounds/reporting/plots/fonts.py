"""Installed fonts for the letters that matplotlib's own font lacks, as in Chinese arm names."""

from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

BUNDLED = "DejaVu Sans"


def families(text: str) -> list[str]:
    """The font families to fall back on for `text`."""
    found = (_family(letter) for letter in text if not letter.isascii())
    return list(dict.fromkeys(name for name in found if name))


@cache
def _family(letter: str) -> str | None:
    upright = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and not font.name.startswith("Last Resort")
    ]
    upright.sort(key=lambda font: (font.name != BUNDLED, font.weight != 400, font.name))
    return next((font.name for font in upright if ord(letter) in _letters(font.fname)), None)


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or unreadable
        return frozenset()
