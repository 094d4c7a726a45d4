"""A form's answers as rows, by its plan."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from exchange.standards.mapping.plans import UNIT_HOLDERS, Plan, RowSet, Source, code_text, no_conversion
from exchange.standards.mapping.units import converted, spelled
from exchange.standards.sdtm.answer_rows import Row, rows_of
from exchange.standards.sdtm.exposure import NOT_GIVEN, UNSEEN, unseen
from exchange.standards.sdtm.qualifiers import WHOLE, labelled, qualify, suffixed
from exchange.standards.sdtm.terminology import NY
from exchange.standards.sdtm.timing import WHOLE_DATE
from exchange.standards.tables import Record
from forms_library.choices import MISSING_REASONS, OTHER
from forms_library.definitions import is_number
from forms_library.fields import COMMENT_SUFFIX, MISSING_SUFFIX, Kind
from forms_library.numbers import number_text
from forms_library.values import is_datetime, is_partial_date, quoted
from vcflow.common.refusals import Problem, Refusal

LATERALITY = {"OD": "RIGHT", "OS": "LEFT"}
BLINDED = "BLINDED"
SEEN_WHILE_BLINDED = ("EXSTDTC", "EXENDTC", "EXYN")
DATED_BY_FORM = {"EX": "EXSTDTC", "DS": "DSSTDTC", "DV": "DVSTDTC", "MH": "MHDTC"}
ASKED_IF_OCCURRED = "_asked_if_occurred"
"""Marks a row whose --OCCUR was asked. If that is blank, nobody knows whether it occurred."""
CHOSEN = "_chosen"
"""How many choices a result is, where its field's codes are not its words. --ORRES then has the words."""
SPECIFIED = "_specified"
"""What was written beside the choice "other", where that choice is the row's term."""
_DOSE = "_dose"
_DECIDING = ("IEORRES", "MHOCCUR", "CMOCCUR")
"""What these say decides whether a row counts, so another word for yes or no must not pass."""
_WITHOUT_POSITION = ("HEIGHT", "WEIGHT", "BMI", "TEMP")
_REASONS = {reason.value: reason.label for reason in MISSING_REASONS}
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?").fullmatch
_TIME = re.compile(r"([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?").fullmatch
_CODED = (Kind.CHOICE, Kind.MULTIPLE_CHOICE, Kind.BOOLEAN)
_BLANKS: tuple[Any, ...] = (None, "", [])


@dataclass
class FormReader:
    """Reads one filled-in form. A value that its variable cannot hold is added to `problems`."""

    plan: Plan
    place: str
    day: str
    """When the form was collected."""
    problems: list[Problem]
    shows_identifying: bool
    is_blinded: bool

    def rows(self, data: dict[str, Any]) -> Iterator[tuple[str, Record]]:
        made = set()
        for row_set in self.plan.sets:
            for row in rows_of(Row((data,)), row_set.scope):
                for record in self._records(row_set, row):
                    made.add(row_set.domain)
                    yield NOT_GIVEN if NOT_GIVEN in record else row_set.domain.code, record
        # "Not done" hides the sides or rows, so the answer has none of them to stand in.
        for row_set in self.plan.sets:
            domain = row_set.domain
            if row_set.scope and (domain.is_findings or domain.code == "EX") and domain not in made:
                outer = [one for one in row_set.shared if not one.item.scope]
                for record in self._records(replace(row_set, starters=[], shared=outer), Row((data,))):
                    made.add(domain)
                    yield NOT_GIVEN if NOT_GIVEN in record else domain.code, record

    def not_done(self, reason: str) -> Iterator[tuple[str, Record]]:
        for row_set in {one.domain: one for one in self.plan.sets if one.domain.is_findings}.values():
            if row_set.domain.code != "IE":
                yield row_set.domain.code, self._all_not_done(row_set, dict(row_set.constants), reason)

    def _all_not_done(self, row_set: RowSet, base: Record, reason: str | None) -> Record:
        code = row_set.domain.code
        return {
            f"{code}DTC": self.day,
            **base,
            f"{code}CAT": base.get(f"{code}CAT"),
            **{f"{code}TESTCD": f"{code}ALL", f"{code}TEST": row_set.domain.label},
            **{f"{code}STAT": "NOT DONE", f"{code}REASND": reason},
        }

    def _records(self, row_set: RowSet, row: Row) -> Iterator[Record]:
        domain, code = row_set.domain, row_set.domain.code
        base = self._fixed(code, row_set.constants)
        dated = f"{code}DTC" if domain.is_findings else DATED_BY_FORM.get(code)
        if dated and (domain.is_findings or not _asks_date(row_set, dated)):
            base[dated] = self.day
        if row.side:
            base |= self._fixed(code, {f"{code}LAT": LATERALITY[row.side]})
            if code == "OE":
                base |= {"FOCID": row.side, "OELOC": base.get("OELOC", "EYE")}
        answered = [one for one in row_set.shared if self._put(base, one, row)]
        if not domain.topic:
            yield from [{**base, "_day": self.day}] if answered else []
            return
        switch = base.pop(f"{code}PERF", None) or base.pop(f"{code}YN", None)
        reason = base.pop(f"{code}REASND", None) if switch == "N" else None
        if code == "EX":
            base["_of"] = (self.plan.form.key, row.side)
            # A dose beside "not given" is one that was planned, not taken.
            if switch == "N":
                yield {NOT_GIVEN: True, "of": base["_of"], "day": self.day}
                return
        made = 0
        for starter in row_set.starters:
            # A row of a log that lacks only its term is kept, for the conformance report to find.
            may_lack_term = (
                len(row_set.starters) == 1 and not starter.is_result and switch != "N" and code != "IE"
            )
            for own in _for_each_topic(starter, row):
                if record := self._record(base, starter, own, answered, may_lack_term=may_lack_term):
                    made += 1
                    yield record
        if switch == "N" and not made and domain.is_findings:
            yield self._all_not_done(row_set, base, reason)

    def _record(
        self, base: Record, starter: Source, row: Row, answered: list[Source], *, may_lack_term: bool
    ) -> Record | None:
        """The starter's row, if its answers give one. `answered` are the fields that `base` is from."""
        code = starter.domain.code
        record = base | self._fixed(code, starter.constants)
        # A form's position is that of its pulse and pressure. On a weight it would split the series.
        if record.get("VSTESTCD") in _WITHOUT_POSITION and "VSPOS" not in starter.constants:
            record.pop("VSPOS", None)
        described = [one for one in starter.companions if self._put(record, one, row)]
        is_kept = may_lack_term and any(
            one.type != "switch" and one.item.scope == starter.item.scope for one in (*answered, *described)
        )
        if record.get(f"{code}PERF") == "N" or record.get(f"{code}STAT") == "NOT DONE":
            record[f"{code}STAT"], is_kept = "NOT DONE", True
        is_answered = self._put(record, starter, row)
        happened = record.pop(f"{code}YN", None)
        if code == "EX" and happened == "N":
            treatment = starter.constants.get("EXTRT", "")
            return {NOT_GIVEN: True, "of": base["_of"], "day": self.day, "treatment": treatment}
        if starter.name == f"{code}YN":
            is_kept = happened == "Y"
        elif code == "IE" and starter.is_result:
            # A criterion without an answer is not one that was failed.
            is_kept = starter.name in record
        else:
            is_kept = is_kept or is_answered
        if not is_kept:
            return None
        if dose := record.pop(_DOSE, None):
            self._settle_dose(record, dose, row)
        return record | {"EXTRT": BLINDED} if self.is_blinded and code == "EX" else record

    def _fixed(self, code: str, values: Mapping[str, Any]) -> Record:
        return unseen(values) if self.is_blinded and code == "EX" else dict(values)

    def _put(self, record: Record, source: Source, row: Row) -> bool:
        """Returns whether the field was answered, if only with a reason for the gap."""
        item = source.item
        own, name = row.group_of(item), item.field.name
        value = own.get(name)
        reason = comment = None
        if item.field.companions:
            reason, comment = own.get(name + MISSING_SUFFIX), own.get(name + COMMENT_SUFFIX)
        if value in _BLANKS and not reason and not comment:
            return False
        if item.field.identifying and not self.shows_identifying:
            return not source.is_result
        is_masked = self.is_blinded and _tells_arm(source)
        if source.constants and not (is_masked and source.domain.code != "EX"):
            record |= self._fixed(source.domain.code, source.constants)
        if is_masked:
            if source.name in UNSEEN and value not in _BLANKS:
                # A refusal would quote the value.
                with suppress(Refusal):
                    record[UNSEEN[source.name]] = _coded(
                        source, value[0] if isinstance(value, list) else value
                    )
            return True
        if source.name == f"{source.domain.code}OCCUR":
            record[ASKED_IF_OCCURRED] = True
        try:
            if value not in _BLANKS:
                self._put_value(record, source, value)
            elif reason:
                self._put_reason(record, source, _REASONS.get(reason, str(reason)))
        except Refusal as refusal:
            self._refuse(source, row, refusal)
        if comment:
            if source.offers_topics and value == OTHER:
                record[SPECIFIED] = str(comment)
            name = f"{source.name}OTH" if len(source.name) < 6 else suffixed(source.name, "O")
            qualify(record, name, labelled(source.label, "(Specified)"), str(comment))
        return True

    def _refuse(self, source: Source, row: Row, refusal: Refusal) -> None:
        place = f"{self.place}{row.place}, {source.item.path}"
        self.problems.append(Problem(place, f"{refusal} It is mapped to {source.rule['to']}."))

    def _put_reason(self, record: Record, source: Source, reason: str) -> None:
        code = source.domain.code
        if source.is_result and code != "IE":
            record[f"{code}STAT"], record[f"{code}REASND"] = "NOT DONE", reason
        else:
            if source.name == "SEX" and not source.is_supplemental:
                record["SEX"] = "U"
            if source.type == "datetime" and not source.is_time:
                # The form's own date must not stand in for one that is said to be unknown.
                record.pop(source.name, None)
            qualify(record, suffixed(source.name, "M"), labelled(source.label, "(Why Missing)"), reason)

    def _put_value(self, record: Record, source: Source, value: Any) -> None:
        own = source.item.field
        if isinstance(value, list) and own.kind is Kind.MULTIPLE_CHOICE:
            if len(value) > 1:
                for number, one in enumerate(value, start=1):
                    name, label = suffixed(source.name, str(number)), labelled(source.label, str(number))
                    qualify(record, name, label, _coded(source, one))
                if not source.is_supplemental:
                    record[source.name] = "MULTIPLE"
                if source.is_result:
                    record[f"{source.domain.code}STRESC"] = "MULTIPLE"
                    record[WHOLE], record[CHOSEN] = _all_choices(source, value), len(value)
                return
            value = value[0]
        text = _coded(source, value)
        if not text:
            return
        if source.name in _DECIDING and text not in NY.terms:
            raise Refusal(f"{quoted(text)} is not Y, N, NA or U.")
        if source.is_supplemental:
            qualify(record, source.name, source.label, text)
        elif source.is_result:
            self._put_result(record, source, value, text)
        elif source.type == "datetime":
            _put_date(record, source, text)
        elif source.type == "switch":
            if text not in ("Y", "N"):
                raise Refusal(f"{quoted(text)} is neither Y nor N.")
            record[source.name] = text
        elif source.type == "text":
            record[source.name] = text
        else:
            self._put_number(record, source, text)

    def _put_number(self, record: Record, source: Source, text: str) -> None:
        number = _number(text)
        if source.type == "integer" and not isinstance(number, int):
            raise Refusal(f"{quoted(text)} is not a whole number.")
        record[source.name] = number
        if holder := UNIT_HOLDERS.get(source.name):
            record[holder] = record.get(holder) or spelled(source.item.field.unit)
            if source.domain.topic:
                record[_DOSE] = source

    def _settle_dose(self, record: Record, source: Source, row: Row) -> None:
        """Once the row is whole, since the field or the rule that gives the unit may come after the dose."""
        holder = UNIT_HOLDERS[source.name]
        if source.item.field.unit and holder in source.constants:
            record[holder] = source.constants[holder]
        if source.unit:
            try:
                dose = self._standard(source, record[source.name], spelled(record[holder]))
                record[source.name], record[holder] = dose
            except Refusal as refusal:
                self._refuse(source, row, refusal)

    def _put_result(self, record: Record, source: Source, value: Any, text: str) -> None:
        code, own = source.domain.code, source.item.field
        choice = own.choice_for(value) if own.kind in _CODED and code != "IE" else None
        record[source.name] = choice.label if choice else text if own.kind in _CODED else code_text(value)
        if choice and (choice.label != text or any(one.label != code_text(one.value) for one in own.choices)):
            record[CHOSEN] = 1
        if own.kind is Kind.CALCULATED:
            record[f"{code}DRVFL"] = "Y"
        unit = record[f"{code}ORRESU"] = spelled(record.get(f"{code}ORRESU") or own.unit)
        # A date that has only its year is still no number.
        if own.kind is Kind.NUMBER or (_NUMBER(text) and own.kind is not Kind.PARTIAL_DATE):
            number, unit = self._standard(source, _number(text), unit, record.get(f"{code}TESTCD", ""))
            record[f"{code}STRESN"], text = number, number_text(number)
        record[f"{code}STRESC"], record[f"{code}STRESU"] = text, unit

    def _standard(self, source: Source, number: float, unit: str, test: str = "") -> tuple[float, str]:
        if source.unit in ("", unit) or not (unit or "unit" in source.rule):
            return number, unit
        if not unit:
            raise Refusal(f"The value has no unit, so it cannot be converted to {source.unit}.")
        if not (conversion := self.plan.units.between(unit, source.unit, test)):
            raise Refusal("T" + no_conversion(unit, source.unit, test)[1:])
        return converted(number, conversion), source.unit


def _for_each_topic(starter: Source, row: Row) -> Iterator[Row]:
    """A checklist of conditions, say, as if each that is ticked were its only answer. "None" is no condition."""
    field = starter.item.field
    if not starter.offers_topics or (value := (own := row.group_of(starter.item)).get(field.name)) in _BLANKS:
        yield row
        return
    ticked = value if isinstance(value, list) and field.kind is Kind.MULTIPLE_CHOICE else [value]
    for one in ticked:
        choice = field.choice_for(one)
        if not (choice and choice.exclusive):
            # The text of "other" describes that choice alone.
            comment = {field.name + COMMENT_SUFFIX: None} if OTHER in ticked and one != OTHER else {}
            yield row.with_group(starter.item, {**own, field.name: one, **comment})


def _all_choices(source: Source, values: list[Any]) -> Record:
    labels = (choice.label if (choice := source.item.field.choice_for(one)) else str(one) for one in values)
    codes = (_coded(source, one) for one in values)
    return {source.name: "; ".join(labels), f"{source.domain.code}STRESC": "; ".join(codes)}


def _tells_arm(source: Source) -> bool:
    if source.domain.code == "EX":
        return source.name not in SEEN_WHILE_BLINDED
    return source.name in ("ACTARMCD", "ACTARMUD")


def _asks_date(row_set: RowSet, name: str) -> bool:
    sources = (
        *row_set.shared,
        *(one for starter in row_set.starters for one in (starter, *starter.companions)),
    )
    return any(one.name == name and not one.is_time for one in sources)


def _coded(source: Source, value: Any) -> str:
    """The value as submitted text."""
    own, codes = source.item.field, source.rule.get("codes")
    if isinstance(value, list | dict):
        raise Refusal(f"{quoted(value)} is not a single value.")
    text = code_text(value)
    if codes and text in codes:
        return str(codes[text])
    if own.kind in _CODED and own.choices and not own.choice_for(value):
        raise Refusal(f"{quoted(value)} is not one of the field's choices.")
    if value == OTHER and own.kind in _CODED:
        return "OTHER"
    if codes:
        raise Refusal(f"{quoted(value)} is not in the code list conversion.")
    if isinstance(value, bool):
        return "Y" if value else "N"
    return text if is_number(value) else text.strip()


def _number(text: str) -> float:
    if not _NUMBER(text):
        raise Refusal(f"{quoted(text)} is not a number.")
    return float(text) if "." in text else int(text)


def _put_date(record: Record, source: Source, text: str) -> None:
    name = source.name
    if not source.is_time:
        if not (is_partial_date(text) or is_datetime(text)):
            raise Refusal(f"{quoted(text)} is not a date such as 2019, 2019-03 or 2019-03-05.")
        record[name] = text
    elif not _TIME(text):
        raise Refusal(f"{quoted(text)} is not a time of day.")
    elif len(record.get(name) or "") >= WHOLE_DATE:
        # A reading's own time takes the place of its form's.
        record[name] = f"{record[name][:WHOLE_DATE]}T{text}"
    else:
        qualify(record, f"{name[:-3]}TIM", "Time Given Without a Whole Date", text)
