"""Help lists every flag and every command once, under a heading."""

import re

import pytest
import typer

from compulse._cli.main import _COMMANDS, build


def sections(screen):
    """The first word of each row, by heading."""
    found = re.findall(r"^(\S.*):\n((?:  .*\n)+)", screen, re.MULTILINE)
    return {
        heading: re.findall(r"^  (?:-\w, )?(\S+)", rows, re.MULTILINE) for heading, rows in found
    }


def leaves(command, path=()):
    for name, inner in command.commands.items():
        if hasattr(inner, "commands"):
            yield from leaves(inner, (*path, name))
        else:
            yield " ".join((*path, name)), inner


LEAVES = dict(leaves(typer.main.get_command(build())))


@pytest.mark.parametrize("line", LEAVES)
def test_each_flag_stands_once_in_a_short_list(cli, line):
    listed = sections(cli(*line.split(), "--help").out)
    flags = [max(p.opts, key=len) for p in LEAVES[line].params if p.param_type_name == "option"]
    shown = [word for words in listed.values() for word in words if word.startswith("--")]
    assert sorted(shown) == sorted([*flags, "--help"])
    assert max(map(len, listed.values())) <= 16


def test_a_flag_takes_its_own_heading_then_its_groups_then_the_first(cli):
    listed = sections(cli("design", "--help").out)
    assert list(listed)[:3] == ["What you want", "Your errors", "Your hardware"]
    assert "--phase-range" in listed["Your hardware"] and "--effort" in listed["The search"]
    assert "--rise-time" in listed["A waveform"] and "--pulses" in listed["What you want"]


def test_commands_stand_by_job(cli):
    listed = sections(cli("--help").out)
    del listed["Options"]
    assert sorted(name for names in listed.values() for name in names) == sorted(_COMMANDS)
    assert listed["Design and prove"][:2] == ["design", "certify"]
