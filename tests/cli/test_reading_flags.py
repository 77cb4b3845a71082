from dataclasses import fields

import pytest

from jpc_cli.inputs.reading import LogFlags
from jpc_cli.trace.flags import Reading
from jpc_env.logs.log_format import LogFormat
from jpc_env.trace.reading import TraceFormat


@pytest.mark.parametrize(("flags", "options"), [(LogFlags, LogFormat), (Reading, TraceFormat)])
def test_each_option_of_reading_has_its_flag_and_default(flags, options):
    expected = {field.name: field.default for field in fields(options) if field.init}
    assert {field.name: field.default for field in fields(flags)} == expected
