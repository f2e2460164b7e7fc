import subprocess
import sys
from xml.etree import ElementTree
from xml.parsers import expat

import pytest

import paramgrid as pg
from paramgrid.io.disk.files import reading
from paramgrid.io.formats.known import FORMATS


@pytest.mark.parametrize("known", FORMATS, ids=lambda known: known.module)
def test_a_module_has_what_its_record_promises(known):
    promised = [f"read_{what}" for what in known.reads] + [f"write_{what}" for what in known.writes]
    assert all(callable(getattr(known.load(), name)) for name in promised)


def test_reading_one_format_loads_no_other():
    program = (
        "import sys, paramgrid as pg; pg.write_data('a.npy', [1, 2]); pg.read_data('a.npy'); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    others = {f"paramgrid.io.formats.{known.module}" for known in FORMATS if known.module != "npy"}
    assert not {"nibabel", *others} & {*loaded.stdout.split()}


@pytest.mark.parametrize("kind", [expat.ExpatError, ElementTree.ParseError])
@pytest.mark.parametrize(
    ("reason", "cause"),
    [(expat.errors.XML_ERROR_NO_MEMORY, "not enough memory"), (expat.errors.XML_ERROR_SYNTAX, "damaged")],
)
def test_an_xml_parser_s_lack_of_memory_is_known_by_its_code(kind, reason, cause):
    failure = kind("in any words")
    failure.code = expat.errors.codes[reason]
    with pytest.raises(pg.InputError, match=cause), reading(__file__):
        raise failure
