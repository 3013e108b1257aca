import io
import logging
import os
import subprocess
import sys

import pytest
from support.runs import ZSRM, zsrm

from zsrm_ros.cli import console
from zsrm_ros.cli.main import COMMANDS, main


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    assert capsys.readouterr().out.startswith(f"usage: zsrm {command}")


@pytest.mark.parametrize("words", [["sovle"], ["solve", "a"], ["solve", "a", "--out", "b", "--x"]])
def test_a_mistyped_command_gets_one_line(words, capsys):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert stop.value.code == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_help_imports_nothing_heavy():
    run = zsrm("solve", "--help", program=(sys.executable, "-X", "importtime", *ZSRM[1:]))
    assert "zsrm_ros.settings" in run.stderr
    assert "numpy" not in run.stderr


def test_the_arguments_that_a_launch_file_appends_are_ignored(capsys):
    assert main(["--version", "--ros-args", "-r", "__node:=x"]) == 0
    assert capsys.readouterr().out.startswith("zsrm ")


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_a_closed_pipe_is_no_traceback(flag):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*ZSRM, flag], stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert run.stderr == b""


def test_a_warning_is_shown_once_and_cannot_steer_the_terminal(capsys):
    with console.show_warnings():
        for _ in range(2):
            logging.getLogger("zsrm_ros.anywhere").warning("%s is odd", "é\x1b[2J.obs")
    assert capsys.readouterr().err == "zsrm: warning: é\\x1b[2J.obs is odd\n"


@pytest.mark.parametrize("stream", [Terminal(), io.StringIO()], ids=["terminal", "file"])
def test_progress_redraws_only_on_a_terminal(stream, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(console, "TERMINAL_INTERVAL_S", 0)
    monkeypatch.setattr(console, "LOG_INTERVAL_S", 0)
    with console.Progress(4) as progress:
        for _ in range(5):
            progress.advance()
    assert "50%  2/4 epochs" in stream.getvalue()
    assert "5 epochs in" in stream.getvalue()
    assert ("\r" in stream.getvalue()) == stream.isatty()
