"""Glyphs for names in scripts that matplotlib's own font lacks, such as Chinese."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from mdpcbm.base.errors import warn


def _lacking(path: str, characters: frozenset[str]) -> frozenset[str]:
    with suppress(OSError, RuntimeError):  # a font that has been removed, or cannot be read
        font = font_manager.get_font(path)
        return frozenset(each for each in characters if not font.get_char_index(ord(each)))
    return characters


def _installed() -> Iterator[font_manager.FontEntry]:
    """Regular ones first. matplotlib lists fonts only once, so newer ones are added if need be."""
    manager = font_manager.fontManager
    known = list(manager.ttflist)
    yield from sorted(known, key=lambda f: (f.weight != 400, "Sans" not in f.name, f.name))
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in known}):
        with suppress(OSError, RuntimeError):
            manager.addfont(path)
    yield from manager.ttflist[len(known) :]


@cache
def _fallbacks(missing: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Families that have these characters between them, and those that none has."""
    families = []
    for font in _installed():
        # The last resort has a box for everything.
        usable = font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", "")
        if usable and (left := _lacking(font.fname, missing)) != missing:
            families.append(font.name)
            if not (missing := left):
                break
    return families, missing


def lacking(figure: Figure) -> frozenset[str]:
    """The characters of its texts that the default font cannot show."""
    foreign = (c for text in figure.findobj(Text) for c in text.get_text() if not c.isascii())
    return _lacking(font_manager.findfont(font_manager.FontProperties()), frozenset(foreign))


def add_fallbacks(figure: Figure) -> None:
    """Give the figure's texts further fonts for what their own cannot show."""
    if not (missing := lacking(figure)):
        return
    families, missing = _fallbacks(missing)
    for text in figure.findobj(Text):
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if missing:
        warn(
            f"no installed font has {''.join(sorted(missing)[:10])}, so the plot shows boxes; "
            "install one such as Noto Sans CJK, or save the plot as .svg"
        )
