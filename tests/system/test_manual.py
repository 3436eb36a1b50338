"""The manual's commands, examples, links and keys.

Blocks marked `console` are run in a scratch folder, `python` blocks against a daemon, and `toml`
blocks are loaded. Blocks marked `sh` need hardware, root or the user's own files.
"""

import os
import re
import shlex
import signal
import subprocess
import sys
import sysconfig
import tomllib
from contextlib import ExitStack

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
from tests.support import PATIENCE_S, ROOT, SMALL, accctl, eventually, started, write_bench

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAVED = r"[Ss]ave (?:it|this) as `([\w.-]+)`[^`]*```\w*\n(.*?)```"


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(kind):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, kind)], ids=lambda p: p.name
    )


@pytest.mark.endurance
def test_the_readmes_commands_run_in_new_interpreters(tmp_path):
    run_commands(PAGES[0], tmp_path, cold=True)


@pages_with("console")
def test_commands_run(page, tmp_path):
    run_commands(page, tmp_path, cold=False)


def run_commands(page, tmp_path, cold):
    if page.name != "README.md":  # that one starts with `accctl init`
        write_bench(tmp_path, array={"pixels": 32, "chains": 16}, pilots={"users": 3})
        for text in blocks(page, "toml")[:1]:
            (tmp_path / "plan.toml").write_text(text)
    for name, text in re.findall(SAVED, page.read_text(), re.S):
        (tmp_path / name).write_text(text)
    lines = [
        line[2:]
        for block in blocks(page, "console")
        for line in block.splitlines()
        if line.startswith("$ ")
    ]
    assert lines
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)  # for a station
        patch.chdir(tmp_path)
        for line in lines:
            program, *arguments = shlex.split(line, comments=True)
            assert program == "accctl"
            if arguments[-1] == "&":  # an emulator
                process, printed = stack.enter_context(started(*arguments[:-1]))
                stack.callback(process.wait, PATIENCE_S)
                stack.callback(process.send_signal, signal.SIGTERM)
                eventually(lambda printed=printed: "# ready" in printed())
            else:
                accctl(*arguments, cwd=tmp_path, cold=cold)


@pages_with("python")
def test_python_examples_run(page, tmp_path):
    with in_thread(BenchConfig.of(array=SMALL)) as status:
        for block in blocks(page, "python"):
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
    for name, rest in re.findall(r"(?:`|^\$? ?)accctl ([a-z]+)([^`\n#]*)", text, re.M):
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
