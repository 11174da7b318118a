"""Every snippet in the README and the manual runs, page by page and in the order of the page.

A page starts in a folder with `scenario.xml` and `scenarios/`, which stand for a reader's own files. A
snippet whose first line is a comment with a file's name, such as `# my.yaml`, is saved under that name. A
command must exit with 0, unless its comment says "exits with N".
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import cr_mcts_reach as crm
from cr_mcts_reach.plugins import KINDS

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(str(page.relative_to(ROOT)) for page in (ROOT / "docs").rglob("*.md"))]


def snippets_of(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    found = re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", text)
    assert text.count("```") == 2 * len(found), "a snippet that is indented or not closed would not be run"
    return found


class Reader:
    """Someone who types in one page."""

    def __init__(self, command, capfd):
        self.command, self.capfd, self.names, self.printed = command, capfd, {"__name__": "__main__"}, ""

    def python(self, code):
        exec(code, self.names)
        self.printed = self.capfd.readouterr().out

    def sh(self, code):
        self.printed = ""
        for line in filter(None, code.replace("\\\n", " ").splitlines()):
            program, *arguments = shlex.split(line, comments=True)
            assert program in ("cr-mcts-reach", "./run"), line
            if arguments == ["test"]:  # it is what runs this test
                assert "./run test" in (ROOT / ".ci/run").read_text(encoding="utf-8")
                continue
            exit_code, out, error = self.command(*arguments)
            expected = re.search(r"#.*exits with (\d+)", line)
            assert exit_code == (int(expected[1]) if expected else 0), f"{line}\n{error}"
            self.printed += out + error

    def text(self, output):
        """Lines that the snippet before it prints. An ellipsis stands for anything."""
        for line in output.splitlines():
            pattern = ".*".join(map(re.escape, " ".join(line.split()).split("...")))
            assert re.search(pattern, " ".join(self.printed.split())), f"{line}\nis not in\n{self.printed}"

    def yaml(self, code):
        """A configuration is tried by the command or call on the page that names its file."""
        assert file_name_in(code), "a configuration must be saved and used"

    def toml(self, code):
        """An entry point must be in one of our groups, and name something on the page."""
        (group,) = re.findall(r'entry-points\."(.+)"', code)
        assert group in {f"cr_mcts_reach.{kind.replace(' ', '_')}s" for kind in KINDS.values()}
        for module, name in re.findall(r'= "(.+):(.+)"', code):
            assert name in self.names and Path(f"{module}.py").exists()


def file_name_in(code):
    named = re.match(r"# ([\w.-]+\.(?:py|yaml))\n", code)
    return named and named[1]


@pytest.mark.parametrize("page", [page for page in PAGES if snippets_of(page)])
def test_the_snippets_run(page, command, capfd, tmp_path, monkeypatch):
    if "commonroad_rp" in (ROOT / page).read_text(encoding="utf-8"):
        pytest.importorskip("commonroad_rp", reason="needs the planner extra")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    Path("scenarios").mkdir()
    for copy in ("scenario.xml", "scenarios/crossing.xml"):
        shutil.copy(crm.example_path("crossing"), copy)
    reader, snippets = Reader(command, capfd), snippets_of(page)
    for index, (language, code) in enumerate(snippets):
        if name := file_name_in(code):
            Path(name).write_text(code, encoding="utf-8")
            assert language == "python" or any(name in later for _, later in snippets[index + 1 :])
        getattr(reader, language)(code)
    pyplot.close("all")
