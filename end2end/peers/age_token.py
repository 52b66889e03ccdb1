"""Makes the token that client.py has stored older, and prints it with the client that holds it.

Usage: age_token.py FOLDER SECONDS.
"""

import json
import sqlite3
import sys
from pathlib import Path


def main(folder: str, seconds: int) -> None:
    with sqlite3.connect(Path(folder) / "oauth.sqlite3") as store:
        entries = store.execute("SELECT key, value FROM entries WHERE value LIKE '%access_token%'")
        [(key, value)] = entries.fetchall()
        state = json.loads(value)
        tokens = state["tokens"]
        tokens["issued_at"] -= seconds
        tokens["expires_at"] -= seconds
        store.execute("UPDATE entries SET value = ? WHERE key = ?", (json.dumps(state), key))
    print(json.dumps({"accessToken": tokens["access_token"], "client": tokens["client"]}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
