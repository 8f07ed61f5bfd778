"""JSON Schemas of users' files in their clean spelling: the models' own, plus the short forms."""

from typing import Any, get_args

from pydantic.json_schema import GenerateJsonSchema

from gcs.mission.file import Header
from gcs.mission.steps import STEPS, Action, Metric, Repeat
from gcs.mission.variables import NAME
from gcs.model.addresses import NAME_PATTERN
from gcs.model.airframe import AIRFRAMES, Airframe, SomeGains
from gcs.model.base import FileModel
from gcs.model.lab import Lab

Schema = dict[str, Any]


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _of(model: type[FileModel]) -> Schema:
    return model.model_json_schema(schema_generator=_Generator)


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _object(properties: Schema, **rules: Any) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False, **rules}


def _or_variable(field: Schema) -> Schema:
    notes: Schema = {key: field[key] for key in ("description", "default") if key in field}
    rules = {key: value for key, value in field.items() if key not in notes}
    if "prefixItems" in rules:
        rules["prefixItems"] = [_or_variable(item) for item in rules["prefixItems"]]
    if "items" in rules:
        rules["items"] = _or_variable(rules["items"])
    return {**notes, "anyOf": [*rules.get("anyOf", [rules]), _ref("variable")]}


def _with_variables(model: type[FileModel]) -> Schema:
    schema = {key: value for key, value in _of(model).items() if key != "$defs"}  # those stand at the top
    return schema | {"properties": {name: _or_variable(f) for name, f in schema["properties"].items()}}


def airframe_schema() -> Schema:
    return _of(Airframe)


def lab_schema() -> Schema:
    schema = _of(Lab)
    schema["properties"]["drones"]["propertyNames"] = {"pattern": NAME_PATTERN}
    drone = schema["$defs"]["DroneSettings"]
    drone["required"].remove("body")
    drone["properties"]["uri"]["pattern"] = "^(radio|udp|usb)://"
    drone["properties"]["airframe"] = {
        "description": drone["properties"]["airframe"]["description"],
        "default": "lab",
        "anyOf": [{"enum": list(AIRFRAMES)}, {"type": "string"}, _ref("Airframe")],
    }
    return schema


def _step_bodies() -> Schema:
    bodies = {kind: _with_variables(step) for kind, step in STEPS.items() if issubclass(step, Action)}
    for body in bodies.values():
        if "required" not in body:
            body["type"] = ["object", "null"]
    expect: Schema = bodies["expect"] | {"anyOf": [{"required": ["min"]}, {"required": ["max"]}]}
    bounds = dict.fromkeys(get_args(Metric), _or_variable({"type": "number", "description": "upper bound"}))
    short = _object(
        {"drone": expect["properties"]["drone"], **bounds},
        anyOf=[{"required": [metric]} for metric in bounds],
    )
    times = _or_variable(_of(Repeat)["$defs"]["Repeat"]["properties"]["times"])
    branches = {"type": "array", "minItems": 1, "items": {"anyOf": [_ref("step"), _ref("branch")]}}
    return bodies | {
        "expect": {"anyOf": [expect, short]},
        "repeat": _object({"times": times, "steps": _ref("steps")}, required=["times", "steps"]),
        "parallel": {"anyOf": [branches, _object({"steps": branches}, required=["steps"])]},
    }


def mission_schema() -> Schema:
    header, bodies = _with_variables(Header), _step_bodies()
    bare = [kind for kind, body in bodies.items() if body.get("type") == ["object", "null"]]
    value = {"type": ["string", "number", "boolean", "null"]}
    variables = {
        "type": "object",
        "description": "used as ${name}; --set NAME=VALUE overrides them",
        "propertyNames": {"pattern": f"^{NAME}$"},
        "additionalProperties": {"anyOf": [value, {"type": "array", "items": value}]},
    }
    return {
        "title": "Mission",
        **_object(
            header["properties"] | {"variables": variables, "steps": _ref("steps")},
            required=["drones", "steps"],
        ),
        "$defs": {
            "steps": {"type": "array", "minItems": 1, "items": _ref("step")},
            "step": {"anyOf": [{"enum": bare}, _object(bodies, minProperties=1, maxProperties=1)]},
            "branch": _object({"steps": _ref("steps")}, required=["steps"]),
            "SomeGains": _with_variables(SomeGains),
            "variable": {"type": "string", "pattern": rf"\$\{{{NAME}\}}"},
        },
    }


SCHEMAS = {"mission": mission_schema, "lab": lab_schema, "airframe": airframe_schema}
