"""Define-XML 2.1: a package's datasets, variables, value lists, code lists and methods."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lxml import etree

from exchange.standards.measuring import Column, Measured, number_text
from exchange.standards.tables import CodeList, Variable
from exchange.standards.writers.about import About, group_oid, item_oid, vcflow_version
from forms_library.odm.xml import NAMESPACE, add, add_texts, legal

DEF = "http://www.cdisc.org/ns/def/v2.1"
XLINK = "http://www.w3.org/1999/xlink"
_STANDARD_OID, _NO_DATA_OID = "STD.1", "COM.NODATA"
_DATA_TYPES = {"date": "integer", "duration": "durationDatetime"}
_ORDER = (
    "Standards",
    "ValueListDef",
    "WhereClauseDef",
    "ItemGroupDef",
    "ItemDef",
    "CodeList",
    "MethodDef",
    "CommentDef",
)


def write_define(datasets: Sequence[Measured], path: Path, about: About) -> None:
    root = etree.Element(
        f"{{{NAMESPACE}}}ODM",
        {
            "ODMVersion": "1.3.2",
            "FileType": "Snapshot",
            "FileOID": f"DEF.{about.study}.{about.standard}.{about.created_text}",
            "CreationDateTime": about.created_text,
            "SourceSystem": "vcflow",
            "SourceSystemVersion": vcflow_version(),
            **_own(Context="Submission"),
        },
        nsmap={None: NAMESPACE, "def": DEF, "xlink": XLINK},
    )
    study = add(root, "Study", OID=about.study_oid)
    names = add(study, "GlobalVariables")
    for tag, text in (
        ("StudyName", about.study),
        ("StudyDescription", about.title),
        ("ProtocolName", about.study),
    ):
        add(names, tag, text)
    name = f"{about.study}, {about.standard} {about.standard_version}"
    version = add(study, "MetaDataVersion", OID=about.metadata_oid, Name=name, **_own(DefineVersion="2.1.0"))
    standard = {"Name": about.standard, "Type": "IG", "Version": about.standard_version, "Status": "Final"}
    _add_own(_add_own(version, "Standards"), "Standard", OID=_STANDARD_OID, **standard)
    writer = _Definitions(version, is_analysis=about.standard == "ADaMIG")
    for measured in datasets:
        writer.dataset(measured)
    writer.code_lists()
    if version.xpath(".//@def:CommentOID", namespaces={"def": DEF}):
        add_texts(_add_own(version, "CommentDef", OID=_NO_DATA_OID), "Description", "No row has a value.")
    version[:] = sorted(version, key=lambda element: _ORDER.index(etree.QName(element).localname))
    path.write_bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True))


class _Definitions:
    def __init__(self, version: Any, *, is_analysis: bool) -> None:
        self.version, self.is_analysis = version, is_analysis
        self.lists: dict[str, tuple[CodeList, str]] = {}
        """With its data type, by OID."""
        self.found: dict[str, set[str]] = defaultdict(set)

    def dataset(self, measured: Measured) -> None:
        table, names = measured.table, [column.name for column in measured.columns]
        is_reference = "USUBJID" not in names
        group = add(
            self.version,
            "ItemGroupDef",
            OID=group_oid(table.name),
            Name=table.name,
            Domain=None if self.is_analysis else table.name.removeprefix("SUPP"),
            SASDatasetName=table.name,
            Repeating=not is_reference and table.name not in ("DM", "ADSL"),
            IsReferenceData=is_reference,
            Purpose="Analysis" if self.is_analysis else "Tabulation",
            **_own(
                Structure=table.structure,
                StandardOID=None if table.is_custom else _STANDARD_OID,
                IsNonStandard="Yes" if table.is_custom else None,
                ArchiveLocationID=f"LF.{table.name}",
            ),
        )
        add_texts(group, "Description", table.label)
        for number, column in enumerate(measured.columns, start=1):
            variable, oid = column.variable, item_oid(table.name, column.name)
            add(
                group,
                "ItemRef",
                ItemOID=oid,
                OrderNumber=number,
                Mandatory=variable.core == "Req",
                KeySequence=measured.keys.index(column.name) + 1 if column.name in measured.keys else None,
                MethodOID=self.method(table.name, variable),
                Role=variable.role or None,
                **_own(HasNoData=None if column.has_values else "Yes"),
            )
            item = self.item(oid, column, column.variable.label)
            if any(result.index == column.index for result in measured.results.values()):
                _add_own(item, "ValueListRef", ValueListOID=self.value_list(measured, column))
        if table.kind:
            _add_own(group, "Class", Name=table.kind)
        file = f"{table.name.lower()}.xpt"
        leaf = _add_own(group, "leaf", ID=f"LF.{table.name}", **{f"{{{XLINK}}}href": file})
        _add_own(leaf, "title").text = file

    def item(self, oid: str, column: Column, label: str) -> Any:
        variable, data_type = column.variable, _DATA_TYPES.get(column.type, column.type)
        item = add(
            self.version,
            "ItemDef",
            OID=oid,
            Name=variable.name,
            SASFieldName=variable.name,
            DataType=data_type,
            Length={"date": 8, "datetime": None, "duration": None}.get(column.type, column.length),
            SignificantDigits=column.decimals if data_type == "float" else None,
            **_own(
                DisplayFormat="DATE9." if column.type == "date" else None,
                CommentOID=None if column.has_values else _NO_DATA_OID,
            ),
        )
        add_texts(item, "Description", label)
        if (codes := variable.code_list) and (codes.terms or codes.dictionary or column.terms):
            add(item, "CodeListRef", CodeListOID=self.claim(codes, data_type, column))
        sources = {"Collected": variable.source or "Investigator", "Predecessor": None}
        origin = _add_own(
            item, "Origin", Type=variable.origin, Source=sources.get(variable.origin, "Sponsor")
        )
        if variable.derivation and variable.origin != "Derived":
            add_texts(origin, "Description", variable.derivation)
        return item

    def method(self, dataset: str, variable: Variable) -> str | None:
        if variable.origin != "Derived" or not variable.derivation:
            return None
        name = f"{dataset}.{variable.name}"
        method = add(
            self.version, "MethodDef", OID=f"MT.{name}", Name=f"Derivation of {name}", Type="Computation"
        )
        add_texts(method, "Description", variable.derivation)
        return f"MT.{name}"

    def value_list(self, measured: Measured, result: Column) -> str:
        assert measured.topic
        dataset, topic, variable = measured.table.name, measured.topic.name, result.variable
        listed = _add_own(self.version, "ValueListDef", OID=f"VL.{dataset}.{result.name}")
        meanings = measured.topic.variable.code_list.terms if measured.topic.variable.code_list else {}
        method = (
            f"MT.{dataset}.{result.name}" if variable.origin == "Derived" and variable.derivation else None
        )
        for number, (code, column) in enumerate(measured.results.items(), start=1):
            oid, clause_oid = f"{item_oid(dataset, result.name)}.{code}", f"WC.{dataset}.{topic}.{code}"
            reference = add(
                listed, "ItemRef", ItemOID=oid, OrderNumber=number, Mandatory=False, MethodOID=method
            )
            _add_own(reference, "WhereClauseRef", WhereClauseOID=clause_oid)
            clause = _add_own(self.version, "WhereClauseDef", OID=clause_oid)
            check = add(
                clause,
                "RangeCheck",
                Comparator="EQ",
                SoftHard="Soft",
                **_own(ItemOID=item_oid(dataset, topic)),
            )
            add(check, "CheckValue", code)
            self.item(oid, column, meanings.get(code) or f"{variable.label}: {code}")
        return listed.get("OID")

    def claim(self, codes: CodeList, data_type: str, column: Column) -> str:
        """Lists that share a name and differ get OIDs of their own."""
        oid, number = f"CL.{codes.name}", 1
        while self.lists.setdefault(oid, (codes, data_type)) != (codes, data_type):
            number += 1
            oid = f"CL.{codes.name}.{number}"
        self.found[oid] |= {term if isinstance(term, str) else number_text(term) for term in column.terms}
        return oid

    def code_lists(self) -> None:
        for oid, (codes, data_type) in sorted(self.lists.items()):
            element = add(
                self.version,
                "CodeList",
                OID=oid,
                Name=f"{codes.label} ({oid.removeprefix('CL.')})",
                DataType=data_type if data_type in ("integer", "float") else "text",
                **_own(IsNonStandard=None if codes.code or codes.dictionary else "Yes"),
            )
            if codes.dictionary:
                add(element, "ExternalCodeList", Dictionary=codes.dictionary, Version=codes.version or None)
                continue
            # A value outside a closed list stays outside it, and the conformance report names it.
            added = (
                sorted(self.found[oid] - codes.terms.keys()) if codes.extensible or not codes.terms else []
            )
            has_meanings = any(codes.terms.values())
            for term in (*codes.terms, *added):
                extended = _own(ExtendedValue="Yes" if codes.code and term in added else None)
                entry = add(
                    element, "CodeListItem" if has_meanings else "EnumeratedItem", CodedValue=term, **extended
                )
                if has_meanings:
                    add_texts(entry, "Decode", codes.terms.get(term) or term)
            if codes.code:
                add(element, "Alias", Context="nci:ExtCodeID", Name=codes.code)


def _own(**attributes: str | None) -> dict[str, Any]:
    """Attributes in Define-XML's own namespace."""
    return {f"{{{DEF}}}{name}": value for name, value in attributes.items() if value is not None}


def _add_own(parent: Any, tag: str, **attributes: str | None) -> Any:
    given = {name: legal(value) for name, value in attributes.items() if value is not None}
    return etree.SubElement(parent, f"{{{DEF}}}{tag}", given)
