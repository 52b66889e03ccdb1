"""Hooks for schemathesis: aim its requests at real things, and record each answer's status."""

import json
import os
import re
from typing import Any

import schemathesis
from schemathesis import Case, HookContext, Response

PLAN = json.loads(os.environ["FUZZ_PLAN"])
UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
GOVERNED = re.compile(r"/(call-rules|rate-limits|approvals|access-requests)\b")


def with_real_ids(value: object, name: str = "") -> object:
    """Replaces well-formed ids only, so that malformed ones still reach the server."""
    if isinstance(value, dict):
        return {key: with_real_ids(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [with_real_ids(item, name.removesuffix("s")) for item in value]
    if isinstance(value, str) and UUID.fullmatch(value):
        return PLAN["ids"].get(name.removeprefix("default_"), value)
    return value


@schemathesis.hook
def before_call(context: HookContext, case: Case, kwargs: dict[str, Any]) -> None:
    path = case.operation.path
    if path.endswith(("/rescan", "/validate", "/provider/test")):
        raise RuntimeError(f"{path} would make Toolgate connect to a generated URL")
    # Paths always get the plan's ids: one taken from an answer could be the admin's own.
    if path.endswith(("/sdk-policy", "/sdk-manifest")):
        ids, authorization = PLAN["sdk_ids"], PLAN["sdk"]
    elif path.startswith("/authsec/portals/"):
        owner = "ids"
        if case.method.upper() == "DELETE":
            owner = "sdk_ids" if path.endswith("/{id}") else "spare_ids"
        ids, authorization = PLAN[owner]["portal"], PLAN["admin"]
    elif GOVERNED.search(path):
        is_ending = case.method.upper() == "DELETE" or path.endswith("/deny")
        ids = PLAN["spare_governed_ids" if is_ending else "governed_ids"]
        authorization = PLAN["admin"]
    elif path.endswith("/offboard") or (
        case.method.upper() == "DELETE" and path.endswith("/{group_id}")
    ):
        # These end what other routes still need.
        ids, authorization = PLAN["sdk_ids"], PLAN["admin"]
    elif case.method.upper() == "DELETE" and path.endswith("/{id}"):
        ids, authorization = {"id": PLAN["doomed_id"]}, PLAN["admin"]
    elif case.method.upper() == "PUT" and path.endswith("/policy"):
        # It deletes what it leaves out, so it gets a server whose ids no other route needs.
        ids, authorization = PLAN["sdk_ids"], PLAN["admin"]
        if isinstance(case.body, dict) and isinstance(case.body.get("server"), str):
            case.body["server"] = "sdk"
    else:
        ids = PLAN["spare_ids" if case.method.upper() == "DELETE" else "ids"]
        authorization = PLAN["admin"]
    case.path_parameters = {name: ids[name] for name in re.findall(r"{(\w+)}", path)}
    case.headers["Authorization"] = authorization
    if isinstance(case.body, dict):
        case.body = with_real_ids(case.body)


@schemathesis.hook
def after_call(context: HookContext, case: Case, response: Response) -> None:
    answer = {"operation": case.operation.label, "status": response.status_code}
    with open("answers.jsonl", "a") as answers:
        print(json.dumps(answer), file=answers)
