"""Running commands and reading reports back, with the small game and log that the tests share."""

from html.parser import HTMLParser
from unittest import mock
from xml.etree.ElementTree import TreeBuilder

import pandas as pd
import pytest

from omnigym.cli import main

SHOP = """
margin = 0.1
[outcomes]
sales = [0, 200]
[agents.shop.small]
utility = { constant = 50, sales = 1 }
constraints.stock = { constant = -100, sales = 1 }
[agents.shop.large]
utility = { constant = -20, sales = 1 }
constraints.stock = { constant = -250, sales = 1 }
[agents.stall.open]
utility = { constant = 3 }
constraints.queue = { constant = -90, sales = 1 }
"""
LOG = pd.DataFrame(
    {
        "day": pd.date_range("2024-01-01", periods=5),
        "sales": [70, 130, 105, 95, 100],
        "guess": [80, 80, 80, 115, 80],
    }
)
TINY = {"adversaries": ["fixed", "square"], "steps": 0, "search_steps": 400, "episodes": 2}


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()
        self.handle_data = self.tree.data
        self.handle_endtag = self.tree.end

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, dict(attrs))
        if tag in ("meta", "link"):
            self.tree.end(tag)


def parse(html):
    parser = _Parser()
    parser.feed(html)
    return parser.tree.close()


def page_in(folder):
    return parse((folder / "report.html").read_text(encoding="utf-8"))


def section(page, name):
    return page.find(f".//section[@id='{name}']")


def words(element):
    return " ".join("".join(element.itertext()).split())


def rows(element):
    return [list(map(words, row)) for row in element.iter("tr")]


def run(capfd, *arguments):
    """A command's exit status, standard output and standard error."""
    with mock.patch("sys.argv", ["omnigym", *map(str, arguments)]), pytest.raises(SystemExit) as stopped:
        main()
    return stopped.value.code, *capfd.readouterr()
