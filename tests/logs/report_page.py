"""A report as its reader sees it."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)

    def after(self, label, count):
        place = self.text.index(label) + 1
        return self.text[place : place + count]

    def pictures(self):
        """The text in each picture."""
        svgs = (base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")) for link in self.links)
        return ["".join(ElementTree.fromstring(svg).itertext()) for svg in svgs]
