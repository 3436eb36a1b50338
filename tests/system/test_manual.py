"""The manual's commands, examples, links and keys.

Each page starts in an empty folder. The `$ ` lines of its `console` blocks are run there in order,
and print the words shown under them. One that ends in `&` runs until the page ends. A block that
follows "Save this as `name`:" is saved first. Other `python` blocks are run against a daemon, and
`toml` blocks are loaded. A block marked `sh` is not run, and its first line says why.
"""

import re
import subprocess
import sys
import tomllib

import pytest
from typer.main import get_command

from accctl import BenchConfig
from accctl.campaign.plan import PlanFile
from accctl.cli import build_app
from accctl.config.bench import Section
from accctl.config.settings import validate
from accctl.service.daemon import in_thread
from accctl_drivers.switches.profile import Profile
from accctl_sim.studies.plan import StudyFile
from tests.sizes import long
from tests.support import ROOT, SMALL
from tests.system.terminal import Terminal

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = r"(?:[Ss]ave\s+(?:it|this)\s+as\s+`([\w.-]+)`[^`]*)?^```(\w*)\n(.*?)^```"


def every_block(page):
    """The name under which each block is saved, if it is; its kind; and its text."""
    return re.findall(BLOCK, page.read_text(), re.M | re.S)


def blocks(page, kind):
    return [text for _, marked, text in every_block(page) if marked == kind]


def pages_with(kind):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, kind)], ids=lambda p: p.name
    )


@pytest.mark.endurance
def test_the_readmes_commands_run_in_new_interpreters(tmp_path):
    run_commands(PAGES[0], tmp_path, cold=True)


def by_length(page):
    """`make test` runs two short pages, and `make endurance` the rest."""
    first = page.name in ("README.md", "testing.md")
    return (pytest.param if first else long)(page, id=page.name)


@pytest.mark.parametrize("page", [by_length(page) for page in PAGES if blocks(page, "console")])
def test_commands_run(page, tmp_path):
    run_commands(page, tmp_path, cold=False)


def run_commands(page, tmp_path, cold):
    with Terminal(tmp_path, cold) as terminal:
        for name, kind, text in every_block(page):
            if name:
                terminal.save(name, text)
            elif kind == "console":
                assert text.startswith("$ ")
                for typed in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.M)[1:]:
                    line, *shown = typed.splitlines()
                    printed = words(terminal.type(line))
                    assert not [one for one in shown if words(one) not in printed], printed


def words(text):
    """Numbers and drawings differ from run to run, and dots stand for lines left out."""
    return " ".join(re.findall("[A-Za-z]+", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_command_that_is_not_run_says_why(page):
    for _, kind, text in every_block(page):
        if kind in ("sh", "bash", "shell"):
            assert re.match("# (Needs hardware|Needs root|Installs)", text)
        elif kind != "console":
            assert not re.search(r"^(\$ )?accctl [a-z]+", text, re.M)


@pages_with("python")
def test_python_examples_run(page, tmp_path):
    with in_thread(BenchConfig.of(array=SMALL)) as status:
        for name, kind, block in every_block(page):
            if name or kind != "python":
                continue
            assert "Client()" not in block  # it would reach the daemon of whoever runs the tests
            if block.startswith("def test_"):  # run by the plug-in's own test
                assert block in (ROOT / "examples/test_lab.py").read_text()
                continue
            script = block.replace("tcp://127.0.0.1:5555", status["control"])
            assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)


@pages_with("toml")
def test_toml_examples_load(page):
    for block in blocks(page, "toml"):
        tables = tomllib.loads(block)
        kinds = {"trials": StudyFile, "bench": PlanFile, "version": Profile}
        model = next((kinds[key] for key in kinds if key in tables), BenchConfig)
        if "project" not in tables:
            assert validate(
                model, ({"array": SMALL} if model is BenchConfig else {}) | tables, page.name
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_named_commands_exist(page):
    text, commands = page.read_text(), get_command(build_app()).commands
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", line.lower()).replace(" ", "-") for line in headings
            ]
    for name, rest in re.findall(r"(?:`|^\$ )accctl ([a-z]+)([^`\n#]*)", text, re.M):
        command = commands[name].commands["run"] if name == "campaign" else commands[name]
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}


def test_every_bench_key_and_page_is_in_the_manual():
    text = "".join(
        (ROOT / "docs" / name).read_text() for name in ("bench-file.md", "front-ends.md")
    )
    for table in BenchConfig.model_fields.values():
        assert issubclass(table.annotation, Section)
        assert not [key for key in table.annotation.model_fields if f"`{key}`" not in text]
    assert not [page for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()]
