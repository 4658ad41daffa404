"""The API page shows every public name with its arguments. Run this module to rewrite its signatures."""

import inspect
import re
import textwrap
from pathlib import Path

import omnigym
from tests.public import KEYWORDS, RETURNED, signatures

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
SECTION = re.compile(r"^### `([^`]+)`\n\n(?:```text\n.*?```\n\n)?", re.MULTILINE | re.DOTALL)


def blocks():
    """The lines that stand under each heading."""
    lines = {name: [] for name in (*omnigym.__all__, *RETURNED)}
    for name, signature in signatures().items():
        owner, _, method = name.partition(".")
        shown = signature.replace(parameters=[each for each in signature.parameters.values() if each.name != "self"])
        called = f".{method}" if "self" in signature.parameters else name
        lines[owner].append(f"{called}{shown}".replace("'", '"'))
    return lines | {f"**{kind}": [", ".join(names)] for kind, names in KEYWORDS.items()}


def refreshed(text):
    """The page with the code's signatures. A name that it lacks gets a section at the end, from its docstring."""
    lines = blocks()
    for name in sorted(lines.keys() - set(SECTION.findall(text))):
        summary = inspect.getdoc(getattr(omnigym, name)).partition("\n")[0] if name in omnigym.__all__ else ""
        text += f"\n### `{name}`\n\n{summary}\n"

    def section(found):
        if found[1] not in lines:
            raise LookupError(f"{found[1]} is not public: delete its section from docs/api.md.")
        wrapped = "\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in lines[found[1]])
        heading = f"### `{found[1]}`\n\n"
        return f"{heading}```text\n{wrapped}\n```\n\n" if wrapped else heading

    return SECTION.sub(section, text)


def test_the_page_shows_every_public_name_with_its_arguments():
    text = PAGE.read_text(encoding="utf-8")
    assert text == refreshed(text), "docs/api.md is out of date. Run: python -m tests.test_api_page"


def test_a_stale_argument_is_rewritten_and_a_missing_name_is_added():
    page = refreshed("### `load_game`\n\n```text\nload_game(path)\n```\n\nIts own words.\n")
    assert page.startswith("### `load_game`\n\n```text\nload_game(game)\n```\n\nIts own words.\n")
    assert "### `Mixture`\n\n```text\nMixture(points, weights)\n.sample(rng)\n```\n\nA distribution" in page


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
