"""Reading a report without a browser."""

import html
import re


def section(page, name):
    """The text of the section with that id."""
    inner = re.search(rf'<section id="{name}".*?>(.*?)</section>', page, re.DOTALL)[1]
    return html.unescape(re.sub(r"<[^>]*>", " ", inner))


def sections(page):
    return re.findall(r'<section id="(\w+)"', page)


def call(page):
    return html.unescape(re.search(r"<code>(.*?)</code>", page, re.DOTALL)[1])
