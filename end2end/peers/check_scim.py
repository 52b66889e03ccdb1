"""Runs scim2-tester against SCIM_URL with SCIM_KEY, and prints each result as a line of JSON."""

import json
import os

from httpx2 import Client
from scim2_client.engines.httpx2 import SyncSCIMClient
from scim2_tester import check_server


def main() -> None:
    headers = {"Authorization": f"Bearer {os.environ['SCIM_KEY']}"}
    http = Client(base_url=os.environ["SCIM_URL"], headers=headers, trust_env=False, timeout=60)
    for result in check_server(SyncSCIMClient(http)):
        line = {
            "status": result.status.name,
            "check": f"{result.resource_type} {result.title}",
            "reason": result.reason,
        }
        print(json.dumps(line))


if __name__ == "__main__":
    main()
