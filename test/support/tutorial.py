"""The files and commands of docs/tutorial.md."""

import re
import shlex

from support.data import PROJECT

PAGE = (PROJECT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def commands(program):
    lines = (shlex.split(line) for block in blocks("sh") for line in block.splitlines())
    return [words for words in lines if words[0] == program]


def write_map(folder):
    [grid] = blocks("text")
    (folder / "floor.map").write_text(grid)


def write_mission(folder):
    write_map(folder)
    [mission] = blocks("yaml")
    (folder / "mission.yaml").write_text(mission)
    return folder / "mission.yaml"
