"""A message names parameters as data, and each front end spells them."""

import ast
import inspect
import json
import logging
import pickle
import re
from pathlib import Path

import pytest
import typer

import compulse as cp
from compulse._cli.main import build
from compulse._support.errors import file_error, inform, parameter_error, warn
from compulse._support.messages import (
    Message,
    Parameter,
    PythonText,
    for_command,
    for_python,
    joined,
)
from compulse._web.fields import in_page_words

SOURCE = Path(cp.__file__).parent
# These print command lines, or write text into a file that a controller or a reader gets.
WRITTEN_OUT = ("_cli/", "_present/report/", "_web/server.py", "_formats/write/laboneq_section.py")


def nodes(sign):
    """Those of the source files in which the pattern `sign` occurs."""
    for path in sorted(SOURCE.rglob("*.py")):
        if re.search(sign, text := path.read_text(encoding="utf-8")):
            name = path.relative_to(SOURCE).as_posix()
            yield from ((name, node) for node in ast.walk(ast.parse(text)))


@pytest.mark.parametrize(
    ("template", "command", "python", "page"),
    [
        ("{rabi:10MHz}", "--rabi 10MHz", 'rabi="10MHz"', "“Rabi frequency” 10MHz"),
        ("{rabi}", "--rabi", "`rabi`", "“Rabi frequency”"),
        ("{pulses:9}", "--pulses 9", "pulses=9", "“Pulses” 9"),
        ("{on_device:False}", "--ideal", "on_device=False", None),
        ("{predistort:False}", "--no-predistort", "predistort=False", None),
        ("{free_areas:True}", "--free-areas", "free_areas=True", None),
        ("{Device.dead_time:5ns}", "--dead-time 5ns", 'Device(dead_time="5ns")', None),
        ("{Window.detuning:=-1%:2%}", "--detuning=-1%:2%", 'Window(detuning="-1%:2%")', None),
    ],
)
def test_each_front_end_spells_a_parameter(template, command, python, page):
    error = parameter_error(template)
    assert (for_command(error), str(error)) == (command, python)
    assert in_page_words(error) == page if page else in_page_words(error).startswith("“")


def test_a_users_text_is_never_taken_for_a_parameter(cli, tmp_path):
    name = "{rabi:1} --rabi {"
    error = parameter_error("cannot read {}; add {rabi}", name)
    assert str(error) == f"cannot read {name}; add `rabi`"
    assert in_page_words(error) == f"cannot read {name}; add “Rabi frequency”"
    (path := tmp_path / "{rabi} --to.csv").write_text("duration_ns,phase\n50,0\n")
    with pytest.raises(cp.CompulseError, match=r"\{rabi\} --to\.csv.*`total_area`"):
        cp.get(path)
    assert cli("show", path).refused("{rabi} --to.csv", "or --total-area in")


def test_parameters_survive_joining_and_pickling_and_are_stored_as_flags():
    said = "add " + joined(" or ", [Message("{rabi:{:g}MHz}", 2.0), Parameter("pi_time")]) + "."
    assert json.dumps(said) == '"add --rabi 2MHz or --pi-time."'
    error = pickle.loads(pickle.dumps(file_error("it is gone", said)))
    assert (error.cause, str(error)) == ("it is gone", 'it is gone; add rabi="2MHz" or `pi_time`.')
    assert for_command(error) == "it is gone; add --rabi 2MHz or --pi-time."


def test_python_hears_keywords_in_warnings_notes_and_summaries(caplog):
    with pytest.warns(cp.CompulseWarning, match="^add `rabi`$"):
        warn(Message("add {rabi}"))
    with caplog.at_level(logging.INFO, "compulse"):
        inform(Message("100% of {rabi}"))
    assert caplog.messages == ["100% of `rabi`"]
    assert 'Window(area_error="10%")' in repr(cp.export("B3", to="csv", pi_time="50ns"))


def test_no_message_below_the_command_spells_a_flag():
    docstrings, found = set(), []
    for path, node in nodes("--"):
        if isinstance(node, ast.Expr):
            docstrings.add(node.value)
        elif isinstance(node, ast.Constant) and node not in docstrings:
            is_comment = "picks the other sign" in str(node.value)
            if re.search(r"--[a-z]|\w --$", str(node.value)) and not is_comment:
                found.append((path, node.value))
    assert [hit for hit in found if not hit[0].startswith(WRITTEN_OUT)] == []


def test_every_named_parameter_is_a_keyword_and_a_flag():
    commands = typer.main.get_command(build()).commands.values()
    flags = {flag for c in commands for p in c.params for flag in (*p.opts, *p.secondary_opts)}
    public = {name: getattr(cp, name) for name in cp.__all__}
    keywords = {
        key if inspect.isfunction(value) else f"{name}.{key}"
        for name, value in public.items()
        if inspect.isfunction(value) or name in ("Device", "Window")
        for key in inspect.signature(value).parameters
    }
    keywords |= {
        k for key in inspect.signature(cp.Target).parameters for k in (key, f"Target.{key}")
    }
    checked = 0
    for path, node in nodes("Message|parameter_error"):
        called = getattr(getattr(node, "func", None), "id", None)
        if called not in ("Message", "parameter_error") or path == "_support/errors.py":
            continue
        template, *values = node.args
        assert isinstance(template, ast.Constant), path
        assert len(re.findall(r"\{[:}]", template.value)) == len(values), (path, template.value)
        message = Message(template.value, *[1] * len(values))
        assert "--" not in for_python(message)
        for part in message.parts:
            if isinstance(part, Parameter):
                assert part.name in keywords, (path, part)
                assert re.split("[ =]", part.command)[0] in flags, (path, part)
                checked += 1
    assert checked > 100


def test_keys_of_one_class_are_advised_in_one_call():
    with pytest.raises(cp.CompulseError) as caught:
        cp.certify("B3")
    assert str(caught.value).endswith('like Window(area_error="30%", phase_error="10%")')
    assert for_command(caught.value).endswith("like --area-error 30% --phase-error 10%")


def test_a_results_text_has_keywords_in_python_and_flags_for_the_command():
    text = pickle.loads(pickle.dumps(PythonText(Message("add {rabi:10MHz}"))))
    assert "so " + text == f"so {text}" == 'so add rabi="10MHz"'
    assert for_command(Message("so {}", text)) == "so add --rabi 10MHz"
