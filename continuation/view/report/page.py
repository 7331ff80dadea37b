"""Sections of text, tables, mathematics and figures as one HTML page that needs nothing else."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import groupby

from latex2mathml.converter import convert

from continuation.view.tables.blocks import Block, as_html

#: Longer LaTeX is given to paste, but not typeset: it would be many screens wide.
LONGEST_FORMULA = 4000

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 68rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
nav a { margin-right: 1rem; color: #0072b2; display: inline-block }
.continuation { overflow-x: auto }
.continuation p { margin: 0.35rem 0 }
table { border-collapse: collapse; margin-bottom: 1rem; font-size: 0.9rem }
thead { border-bottom: 1px solid #888 }
tbody tr:nth-child(even) { background: #f5f5f5 }
.formula { display: flex; flex-wrap: wrap; gap: 0.3rem 1.5rem; align-items: center; margin: 0.7rem 0 }
.formula div { flex: 1000 0 auto; max-width: 100%; overflow-x: auto; padding: 0.3rem 0 }
.formula code { flex: 1 1 24rem; user-select: all; min-width: 0 }
math { font-size: 1.15rem; width: max-content;
  font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math }
code, pre { font-size: 0.75rem; background: #f3f3f3; padding: 0.3rem 0.5rem; white-space: pre-wrap }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1rem }
figure { margin: 1rem 0; break-inside: avoid }
img { width: 100% }
figcaption { font-size: 0.9rem; color: #555 }
.alert { border-left: 5px solid #d55e00; background: #fff3e6; padding: 0.5rem 1rem; margin: 1rem 0 }
.alert p { margin: 0.4rem 0 }
"""


@dataclass(frozen=True)
class Math:
    """LaTeX that the toolkit wrote from names and numbers; never a user's own text."""

    latex: str


@dataclass(frozen=True)
class Picture:
    svg: bytes
    caption: str


@dataclass(frozen=True)
class Listing:
    title: str
    text: str


Item = Block | Math | Picture | Listing


@dataclass
class Section:
    title: str
    items: list[Item] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def page(title: str, description: str, sections: Sequence[Section]) -> str:
    """Every warning and failure stands at the top, and again in its section."""
    links = [f'<a href="#section-{k}">{escape(s.title)}</a>' for k, s in enumerate(sections)]
    places: dict[str, str] = {}
    for link, section in zip(links, sections, strict=True):
        for note in _notes(section):
            places.setdefault(note, link)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>\n<p>{escape(description)}</p>\n<nav>{' '.join(links)}</nav>",
        _alert([f"{note} ({link})" for note, link in places.items()]) or "<p>There are no warnings.</p>",
    ]
    for k, section in enumerate(sections):
        parts += [f'<section id="section-{k}">\n<h2>{escape(section.title)}</h2>', _alert(_notes(section))]
        parts += [*_items(section.items), "</section>"]
    return "\n".join([*filter(None, parts), "</body>\n</html>\n"])


def _notes(section: Section) -> list[str]:
    kinds = (("Failed", section.failures), ("Warning", section.warnings))
    return [f"<b>{kind}:</b> {escape(text)}" for kind, texts in kinds for text in dict.fromkeys(texts)]


def _alert(notes: Sequence[str]) -> str:
    return f'<div class="alert">{"".join(f"<p>{note}</p>" for note in notes)}</div>' if notes else ""


def _items(items: Sequence[Item]) -> Iterator[str]:
    for pictures, group in groupby(items, lambda item: isinstance(item, Picture)):
        html = "\n".join(map(_item, group))
        yield f'<div class="figures">\n{html}\n</div>' if pictures else html


def _item(item: Item) -> str:
    match item:
        case Math(source):
            return f'<div class="formula"><div>{_mathml(source)}</div><code>{escape(source)}</code></div>'
        case Picture(svg, caption):  # as an image, its ids cannot clash with another figure's
            image = f'<img alt="{escape(caption)}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
            return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"
        case Listing(title, text):
            return f"<details><summary>{escape(title)}</summary><pre>{escape(text)}</pre></details>"
    return as_html([item])


def _mathml(source: str) -> str:
    if len(source) > LONGEST_FORMULA:
        return "This formula is too long to typeset."
    try:
        return str(convert(source, display="block"))
    except Exception:  # the converter's errors share no base class, and the LaTeX is still shown
        return "This formula could not be typeset."
