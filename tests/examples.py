"""The shell examples of a page of the manual, run as a reader would type them."""

import re
import subprocess

_BLOCK = re.compile(r"^```(sh|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks_of(page, kind):
    return [text for found, text in _BLOCK.findall(page.read_text(encoding="utf-8")) if found == kind]


def run_commands(page, folder, environment):
    """In one shell, which stops at an error. paramgrid is installed already. Returns all that is printed."""
    script = re.sub(r"(?m)^pip install '\.\[html\]'$", "", "".join(blocks_of(page, "sh")))
    done = subprocess.run(
        ["sh", "-e", "-c", script], cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0 and "warning:" not in done.stderr, done.stderr
    return done.stdout
