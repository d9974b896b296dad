"""The standard's own schemas, from the folder that LOMP_TEST_DATA names."""

import functools
import json

import jsonschema

from support.data import data_folder


@functools.cache
def _validator(version, topic):
    schema = (data_folder() / "data" / "vda5050" / version / f"{topic}.schema").read_text()
    return jsonschema.Draft202012Validator(json.loads(schema))


def check_against_schemas(topic, message):
    """Each message has to do for both versions."""
    for version in ("2.0", "2.1"):
        _validator(version, topic).validate(message)
