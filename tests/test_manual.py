"""Everything that the README, the docs, the docstrings and examples/ show."""

import doctest
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest
from processes import posix_only, python

import rasampler
from rasampler import dnf, testing

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block under a comment is not run. A text block that follows at once is the output.
EXAMPLE = re.compile(r"(?<!-->\n)```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
ONE_PROGRAM = ("tutorial", "recipes")  # each block continues the one before
EXAMPLES = {}
for page in PAGES:
    blocks = EXAMPLE.findall(page.read_text("utf-8"))
    if page.stem in ONE_PROGRAM:
        blocks = [tuple(map("".join, zip(*blocks, strict=True)))]
    EXAMPLES |= {f"{page.stem}-{n}": block for n, block in enumerate(blocks)}
PUBLIC = {name: getattr(module, name) for module in (rasampler, dnf, testing) for name in module.__all__}
DOCUMENTED = [name for name, value in PUBLIC.items() if ">>>" in value.__doc__]
needs_perl = pytest.mark.skipif(not shutil.which("perl"), reason="needs Perl")


def without_times(text):
    return re.sub(r"in [\d.]+ s", "", text)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_python_in_the_manual(name, tmp_path):
    code, output = EXAMPLES[name]
    (tmp_path / "example.py").write_text(code, "utf-8")
    done = python("example.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert not output or without_times(done.stdout) == without_times(output)


@posix_only
@needs_perl
@pytest.mark.slow
def test_commands_in_the_manual(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "command-line.md").read_text("utf-8"), re.DOTALL)
    environment = {**os.environ, "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    done = subprocess.run(["sh", "-ec", "".join(blocks)], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Estimate:") == 7
    assert "the ratio total_wait / patients" in done.stdout and "the 0.95-quantile is at most" in done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstrings(name):
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, dict(PUBLIC), name, None, None)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, marks=[needs_perl] * (path.stem == "external_program"))
        for path in sorted(ROOT.glob("examples/*.py"))
    ],
    ids=lambda path: path.stem,
)
@pytest.mark.slow
def test_examples_agree_with_their_exact_answers(script, tmp_path):
    done = python(script, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Estimate:" in done.stdout


def test_the_api_page_has_every_public_name():
    listed = re.findall(
        r"^::: rasampler\.(?:dnf\.|testing\.)?(\w+)$", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M
    )
    assert sorted(listed) == sorted(PUBLIC)
