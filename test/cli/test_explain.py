import re

import pytest

from mot_ros.cli import explain
from mot_ros.cli.main import main
from support import ROOT

NOTICES = list(explain.declared())


def test_a_line_of_a_log_finds_its_own_warning(capsys, monkeypatch):
    monkeypatch.setattr(explain, "declared", lambda: NOTICES)
    for notice in (each for each in NOTICES[::6] if re.search("[a-z]", each.message)):
        assert main(["explain", f"[WARN] [tracker_node]: {notice.message.replace('...', '/front/left')}"]) == 0
        assert notice.cause in capsys.readouterr().out


@pytest.mark.parametrize(("words", "cure"), [("registration refused", "walk"), ("MQTT broker", "mqtt.queue")])
def test_a_few_words_will_do(words, cure, capsys):
    assert main(["explain", *words.split()]) == 0 and cure in capsys.readouterr().out


def test_other_words_are_refused(capsys):
    assert main(["explain", "the kettle boils over"]) != 0 and "no warning" in capsys.readouterr().err


def test_the_cures_name_pages_and_headings_that_exist():
    for name, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", " ".join(each.cure for each in NOTICES)):
        headings = re.findall(r"(?m)^#+ (.*)", (ROOT / "docs" / name).read_text().lower().replace("-", " "))
        assert not anchor or anchor.replace("-", " ") in headings, name
