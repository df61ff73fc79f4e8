"""Whatever a release offered is still there. A record is never made anew."""

import json
from pathlib import Path

import pytest

from tests.released import surface
from tests.support.outside import ROOT

RECORDS = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("surface-*.json")]


def lost(part, present):
    released = {name for record in RECORDS for name in record[part]}
    assert released
    return sorted(released - present)


@pytest.fixture
def run(cli):
    return lambda *arguments: cli(*arguments).out


def test_every_command_and_flag_is_still_there(run):
    assert lost("commands", surface.commands(run)) == []


def test_every_site_key_and_payload_field_is_still_there(run):
    assert lost("schemas", surface.schemas(run)) == []


def test_every_printed_field_and_column_is_still_there(run, tmp_path):
    assert lost("documents", surface.documents(run, tmp_path)) == []


def test_every_topic_route_and_metric_is_still_there(tmp_path):
    assert lost("live", surface.live(tmp_path, ROOT)) == []


def test_every_python_name_and_argument_is_still_there():
    assert lost("python", surface.python(ROOT)) == []
