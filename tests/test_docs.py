"""The examples of README.md and docs/ run, page by page and in order, in an empty folder.

- A `python` block is executed. The blocks of a page share their names. One with `>>>` is a doctest.
- In a `console` block, each line after `$ ` goes to the shell. The lines below it must appear in its output,
  in order; spacing is free, and `...` stands for anything. It must succeed unless it shows `Error:`
  or `FAILED`.
- A block whose first line is `# name.toml`, `# name.ode` or `# name.py` is written as that file instead.
- Any other block, such as `sh` or `text`, is only shown.
"""

import doctest
import os
import re
import subprocess
import sysconfig
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w-]+\.(?:toml|ode|py))\n")
#: For all pages together, as `wc -w` counts. To make room, cut what is said twice or what `--help` says.
MOST_WORDS = 27_500


def shows(output, expected):
    rest = " ".join(output.split())
    for piece in re.split(r"\.\.\.|\n", expected):
        if piece := " ".join(piece.split()):
            _, found, rest = rest.partition(piece)
            assert found, f"The page shows {piece!r}, but the output is:\n{output}"


def run_console(text):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    before, *entries = re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)
    assert not before.strip(), f"A console block starts with '$ ', not with {before!r}"
    for entry in entries:
        command, _, expected = entry.partition("\n")
        done = subprocess.run(
            command, shell=True, capture_output=True, encoding="utf-8", env={**os.environ, "PATH": path}
        )
        output = done.stdout + done.stderr
        should_fail = bool(re.search(r"^(Error:|FAILED)", expected, re.MULTILINE))
        assert bool(done.returncode) == should_fail, f"{command}\nexit status {done.returncode}:\n{output}"
        shows(output, expected)


def run_python(text, names, place, line):
    if not text.startswith(">>>"):
        exec(compile("\n" * line + text, place, "exec"), names)
        return
    test = doctest.DocTestParser().get_doctest(text, names, place, place, line)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, clear_globs=False).failed
    names.update(test.globs)


def run_page(page):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        if name := FILE_NAME.match(body):
            Path(name[1]).write_text(body, encoding="utf-8")
        elif language == "console":
            run_console(body)
        elif language in ("python", "pycon"):
            run_python(body, names, str(page), text.count("\n", 0, block.start(2)))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page):
    run_page(page)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """Those that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", text) + re.findall(r'<img src="([^"]+)"', text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_wrong_link_fails(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# R0, and `R_c`\n[a](#r0-and-r_c) [b](#r0) [c](page.md#gone) [d](gone.md)\n")
    assert list(broken_links(page)) == ["#r0", "page.md#gone", "gone.md"]


def test_the_manual_stays_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) <= MOST_WORDS


def test_readme_links_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize(
    "block",
    [
        "console\n$ exit 3",
        "console\n$ echo one\ntwo",
        "console\n$ echo one two\ntwo\none",
        "console\n$ echo Error: no\nError: no",
        "python\nassert 1 == 2",
        "python\n>>> 1 + 1\n3",
    ],
)
def test_a_wrong_example_fails(block, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```{block}\n```\n")
    with pytest.raises(AssertionError):
        run_page(page)
