import sys

import pytest

from smcinfer.cli.invocation import Invocation

TYPED = [
    "fit",
    r"C:\My data\a.csv",
    "--prior",
    "mu=norm(0,1)",
    "--column",
    'A"B',
    "--table",
    "a b\\",
]


@pytest.mark.parametrize(
    ("platform", "arguments"),
    [
        ("linux", r"""'C:\My data\a.csv' --prior 'mu=norm(0,1)' --column 'A"B' --table 'a b\'"""),
        ("win32", r'"C:\My data\a.csv" --prior "mu=norm(0,1)" --column "A\"B" --table "a b\\"'),
    ],
)
def test_the_command_is_quoted_for_the_systems_own_shell(platform, arguments, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        command = Invocation(TYPED).repeated(7)
    assert command == f"smcinfer fit {arguments} --seed 7"
