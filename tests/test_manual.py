"""The manual's examples and the notebooks run as they are written."""

import doctest
import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest

import mdpcbm
from mdpcbm.cli.main import main
from mdpcbm.cli.parser import build_parser
from mdpcbm.core.rule import RULES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python|toml)\n(.*?)^```", re.S | re.M)


def run_console(block, capsys):
    """The lines shown must be printed, in order; "..." stands for any text."""
    for entry in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.M)[1:]:
        line, *shown = entry.splitlines()
        command, _, target = line.partition(" > ")
        program, *arguments = shlex.split(command)
        assert (program, main(arguments)) == ("mdpcbm", 0), line
        out = capsys.readouterr().out
        if target:
            Path(target).write_text(out, "utf-8")
        pieces = [piece for text in shown for piece in text.split("...") if piece]
        assert re.search(".*".join(map(re.escape, pieces)), out, re.S), out


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, folder, capsys):
    names = {}
    for language, block in BLOCK.findall(page.read_text()):
        if language == "console":
            run_console(block, capsys)
        elif language == "toml":
            Path("model.toml").write_text(block)
            assert mdpcbm.solve(mdpcbm.load("model.toml")).cost > 0
        else:
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            failed, tried = doctest.DocTestRunner().run(test, clear_globs=False)
            assert (failed, tried > 0) == (0, True), capsys.readouterr().out
            names = test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r'(?:\]\(|src=")([^)"#]+)', page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_manual_names_the_whole_public_surface():
    python, commands = ((ROOT / "docs" / name).read_text() for name in ("python.md", "commands.md"))
    assert [name for name in mdpcbm.__all__ if not re.search(rf"`{name}\b", python)] == []
    listed = re.findall(r"^    (\w+)", build_parser().format_help(), re.M)
    assert len(listed) == 11
    assert [name for name in (*listed, *RULES) if f"`{name}" not in commands] == []


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebooks(path, folder, monkeypatch):
    def shown(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return {kind for output in outputs for kind in output.get("data", {})}

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    assert {"image/png", "text/html"} <= shown(notebook)
    assert {"image/png", "text/html"} <= shown(nbclient.execute(notebook, timeout=300))
