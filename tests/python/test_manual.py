"""The Python in the README and the manual, run as typed."""

import re

import pytest


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def numbers(printed):
    return [float(word) for word in printed.strip("[] \n").split()]


def test_the_readme_finds_the_mean(root, python):
    (script,) = blocks(root / "README.md", "python")
    assert numbers(python("-c", script)) == pytest.approx([4.5])


def test_the_tutorial_runs_its_export_in_numpy(root, tmp_path, python):
    page = root / "docs/tutorial.md"
    for text in blocks(page, "yaml"):
        (tmp_path / text.split()[1]).write_text(text)
    for command in blocks(page, "sh"):
        if "tuned" in command:
            python("-m", *command.split())
    (script,) = blocks(page, "python")
    assert numbers(python("-c", script)) == pytest.approx([0, 869.11 / 2582.71], abs=1e-6)


def test_the_two_areas_share_the_demand(root, python):
    (script,) = (block for block in blocks(root / "docs/python.md", "python") if "from_cvxpy" in block)
    assert python("-c", script).split() == ["[3.]", "[1.]"]
