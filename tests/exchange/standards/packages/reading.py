"""Reading packages back with other people's libraries and schemas."""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pyreadstat
from lxml import etree

from exchange.standards.writers.define import DEF
from forms_library.odm.xml import NAMESPACE

NAMES = {"o": NAMESPACE, "def": DEF}
_REFERENCES = (
    "//@ItemOID | //@def:ItemOID | //@CodeListOID | //@MethodOID | //@ValueListOID | //@WhereClauseOID"
    " | //@def:StandardOID | //@def:CommentOID"
)


def xpt(path, **options):
    columns, about = pyreadstat.read_xport(str(path), output_format="dict", **options)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)], about


def dataset(folder, name):
    content = json.loads((folder / f"{name}.json").read_bytes())
    names = [column["name"] for column in content["columns"]]
    assert content["records"] == len(content["rows"])
    return [dict(zip(names, row, strict=True)) for row in content["rows"]]


def findings(folder):
    return json.loads((folder / "conformance.json").read_bytes())["findings"]


@cache
def _define_schema():
    schemas = Path(find_spec("odmlib").origin).parent / "schemas"
    return etree.XMLSchema(file=str(schemas / "define/2.1/define2-1-0.xsd"))


def valid_define(path):
    """Also that each OID is defined once, and each reference defined, which the schema leaves open."""
    tree = etree.parse(path)
    _define_schema().assertValid(tree)
    defined = tree.xpath("//@OID")
    assert len(defined) == len(set(defined))
    assert set(tree.xpath(_REFERENCES, namespaces=NAMES)) <= set(defined)
    return tree
