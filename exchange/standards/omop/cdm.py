"""The tables of CDM 5.4 that vcflow fills, and the script that loads them into PostgreSQL."""

from typing import NamedTuple

from exchange.standards.tables import Table, Variable, VariableType

# A field is `name` or `name:type`, with ! if it is required. Without a type, its name's ending gives one.
_FIELDS = {
    "care_site": """care_site_id! care_site_name:255 place_of_service_concept_id location_id care_site_source_value
        place_of_service_source_value""",
    "person": """person_id! gender_concept_id! year_of_birth:integer! month_of_birth:integer day_of_birth:integer
        birth_datetime race_concept_id! ethnicity_concept_id! location_id provider_id care_site_id
        person_source_value gender_source_value gender_source_concept_id race_source_value race_source_concept_id
        ethnicity_source_value ethnicity_source_concept_id""",
    "observation_period": """observation_period_id! person_id! observation_period_start_date!
        observation_period_end_date! period_type_concept_id!""",
    "visit_occurrence": """visit_occurrence_id! person_id! visit_concept_id! visit_start_date! visit_start_datetime
        visit_end_date! visit_end_datetime visit_type_concept_id! provider_id care_site_id visit_source_value
        visit_source_concept_id admitted_from_concept_id admitted_from_source_value discharged_to_concept_id
        discharged_to_source_value preceding_visit_occurrence_id""",
    "condition_occurrence": """condition_occurrence_id! person_id! condition_concept_id! condition_start_date!
        condition_start_datetime condition_end_date condition_end_datetime condition_type_concept_id!
        condition_status_concept_id stop_reason:20 provider_id visit_occurrence_id visit_detail_id
        condition_source_value condition_source_concept_id condition_status_source_value""",
    "drug_exposure": """drug_exposure_id! person_id! drug_concept_id! drug_exposure_start_date!
        drug_exposure_start_datetime drug_exposure_end_date! drug_exposure_end_datetime verbatim_end_date
        drug_type_concept_id! stop_reason:20 refills:integer quantity:numeric days_supply:integer sig:text
        route_concept_id lot_number:50 provider_id visit_occurrence_id visit_detail_id drug_source_value
        drug_source_concept_id route_source_value dose_unit_source_value""",
    "measurement": """measurement_id! person_id! measurement_concept_id! measurement_date! measurement_datetime
        measurement_time:10 measurement_type_concept_id! operator_concept_id value_as_number:numeric
        value_as_concept_id unit_concept_id range_low:numeric range_high:numeric provider_id visit_occurrence_id
        visit_detail_id measurement_source_value measurement_source_concept_id unit_source_value
        unit_source_concept_id value_source_value measurement_event_id meas_event_field_concept_id""",
    "observation": """observation_id! person_id! observation_concept_id! observation_date! observation_datetime
        observation_type_concept_id! value_as_number:numeric value_as_string:60 value_as_concept_id
        qualifier_concept_id unit_concept_id provider_id visit_occurrence_id visit_detail_id
        observation_source_value observation_source_concept_id unit_source_value qualifier_source_value
        value_source_value observation_event_id obs_event_field_concept_id""",
    "death": """person_id! death_date! death_datetime death_type_concept_id cause_concept_id cause_source_value
        cause_source_concept_id""",
    "cdm_source": """cdm_source_name:255! cdm_source_abbreviation:25! cdm_holder:255! source_description:text
        source_documentation_reference:255 cdm_etl_reference:255 source_release_date! cdm_release_date!
        cdm_version:10 cdm_version_concept_id! vocabulary_version:20!""",
}
_BY_ENDING = {"id": "integer", "date": "date", "datetime": "timestamp", "value": "50"}
_VARIABLE_TYPES: dict[str, VariableType] = {"integer": "integer", "numeric": "float", "date": "date"}
_GUARD = r"^''+( *[=+@＝＋－＠-]|[\t\r\n])"


class CdmField(NamedTuple):
    name: str
    sql_type: str
    length: int | None
    required: bool


def _field(text: str) -> CdmField:
    name, _, kind = text.removesuffix("!").partition(":")
    kind = kind or _BY_ENDING[name.rpartition("_")[2]]
    length = int(kind) if kind.isdecimal() else None
    return CdmField(name, f"varchar({length})" if length else kind, length, text.endswith("!"))


FIELDS = {table: [_field(text) for text in fields.split()] for table, fields in _FIELDS.items()}


def cdm_tables() -> dict[str, Table]:
    return {
        name: Table(
            name,
            name,
            [
                Variable(
                    one.name,
                    one.name,
                    _VARIABLE_TYPES.get(one.sql_type, "text"),
                    "Req" if one.required else "Exp",
                )
                for one in fields
            ],
            [fields[0].name],
        )
        for name, fields in FIELDS.items()
    }


def load_script() -> str:
    lines = [
        "-- Run in this folder, on an empty schema or one with OHDSI's empty CDM 5.4 tables: psql -f load.sql",
        r"\set ON_ERROR_STOP on",
        "BEGIN;",
    ]
    for table, fields in FIELDS.items():
        columns = ",\n".join(f"  {one.name} {one.sql_type}{_constraints(table, one)}" for one in fields)
        lines += [
            f"\nCREATE TABLE IF NOT EXISTS {table} (\n{columns}\n);",
            rf"\copy {table} FROM '{table}.csv' WITH (FORMAT csv, HEADER, ENCODING 'UTF8')",
        ]
    lines.append("\n-- The files have an apostrophe before text that a spreadsheet would run as a formula.")
    lines += [
        f"UPDATE {table} SET {one.name} = substr({one.name}, 2) WHERE {one.name} ~ '{_GUARD}';"
        for table, fields in FIELDS.items()
        for one in fields
        if one.length or one.sql_type == "text"
    ]
    return "\n".join([*lines, "COMMIT;", ""])


def _constraints(table: str, field: CdmField) -> str:
    if field.name == f"{table}_id":
        return " PRIMARY KEY"
    parent = field.name.removeprefix("preceding_").removesuffix("_id")
    return (" NOT NULL" if field.required else "") + (f" REFERENCES {parent}" if parent in FIELDS else "")
