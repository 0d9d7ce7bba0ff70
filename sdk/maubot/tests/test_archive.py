import zipfile

import pytest

from botgate_maubot.archive import read_archive
from botgate_maubot.problems import Problem

META = "id: a.b\nversion: 1.0\nmodules: [b]\nmain_class: B\n"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"b.py": ""}, "no maubot.yaml"),
        ({"maubot.yaml": "id: a.b"}, "has no version"),
        ({"maubot.yaml": "id: ["}, "not valid YAML"),
        ({"maubot.yaml": META, "../b.py": ""}, "leaves its folder"),
        ({"maubot.yaml": META, "a/../../b.py": ""}, "leaves its folder"),
        ({"maubot.yaml": META, "/etc/b.py": ""}, "leaves its folder"),
        ({"maubot.yaml": META, "..\\b.py": ""}, "leaves its folder"),
        ({"maubot.yaml": f"{META}extra_files: [../x]"}, "leaves its folder"),
    ],
)
def test_a_file_that_is_no_good_plugin_is_refused_by_its_cause(tmp_path, files, words):
    with zipfile.ZipFile(tmp_path / "a.mbp", "w") as file:
        for name, text in files.items():
            file.writestr(name, text)
    with pytest.raises(Problem, match=words):
        read_archive(tmp_path / "a.mbp")


@pytest.mark.parametrize(("name", "words"), [("text", "not a readable zip"), ("none", "cannot be read"), (".", "mbc")])
def test_what_is_no_zip_file_is_refused(tmp_path, name, words):
    (tmp_path / "text").write_text("hello")
    with pytest.raises(Problem, match=words):
        read_archive(tmp_path / name)
