"""The manual says what the code does."""

import dataclasses
import re

import pytest

from edge.alarm.machine import TRANSITIONS
from edge.config import Settings, load_settings, notify
from edge.config.fields import keys_of
from edge.protocol.topics import TOPICS
from tests.rigs.process import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def test_the_state_diagram_is_the_machines_table():
    [diagram] = blocks(page("alarm.md"), "mermaid")
    drawn = re.findall(r"(\w+) --> (\w+): (.+)", diagram)
    assert drawn == [(start, end, trigger) for (start, trigger), end in TRANSITIONS.items()]


def test_every_setting_is_listed_under_its_section():
    sections = page("settings.md").split("\n## ")
    kinds = map(notify.class_of, notify.kinds())
    keys = [key.split(".") for key in keys_of(Settings) if "." in key]
    keys += [("notify", field.name) for kind in kinds for field in dataclasses.fields(kind)]
    for name, key in keys:
        [text] = [each for each in sections if f"[{name}]" in each.partition("\n")[0]]
        assert f"`{key}`" in text, f"{name}.{key}"


def test_every_topic_and_key_is_described():
    text = "".join(map(page, ("mqtt.md", "notifiers.md", "home-assistant.md")))
    for leaf, topic in TOPICS.items():
        assert re.search(f"[`/]{leaf}`", text), leaf
        for field in dataclasses.fields(topic.payload) if leaf != "availability" else ():
            key = field.metadata.get("key") or field.name
            assert f"`{key}`" in text or f'"{key}"' in text, f"{leaf}.{key}"


def test_the_examples_work(tmp_path):
    [settings] = blocks(page("settings.md"), "toml")
    (tmp_path / "example.toml").write_text(settings)
    assert len(load_settings(tmp_path / "example.toml").notify) == 2
    [program], names = blocks(page("architecture.md"), "python"), {}
    exec(program, names)
    assert names["events"] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", path.read_text()):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [path.name for path in PAGES[1:] if f"(docs/{path.name})" not in readme] == []
