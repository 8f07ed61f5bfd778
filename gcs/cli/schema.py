"""`gcs schema`: JSON Schema, for completion and checks in an editor."""

import argparse
import json

from gcs.mission.schema import SCHEMAS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=SCHEMAS, help="the kind of file")


def run(args: argparse.Namespace) -> int:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **SCHEMAS[args.kind]()}
    print(json.dumps(schema, indent=2))
    return 0
