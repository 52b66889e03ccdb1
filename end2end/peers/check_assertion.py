"""Checks the X-Toolgate-Assertion header of a request, and returns who is calling."""

import os
from typing import Any

import jwt

ISSUER = os.environ["TOOLGATE_ISSUER"]
AUDIENCE = f"urn:toolgate:server:{os.environ['TOOLGATE_SERVER_ID']}"
KEYS = jwt.PyJWKClient(f"{ISSUER}/oauth/jwks")


def check_assertion(assertion: str) -> dict[str, Any]:
    """Raises jwt.PyJWTError unless Toolgate sent the request for this very application."""
    if jwt.get_unverified_header(assertion).get("typ") != "toolgate-assertion+jwt":
        raise jwt.InvalidTokenError("This is not an assertion.")
    key = KEYS.get_signing_key_from_jwt(assertion)
    return jwt.decode(assertion, key, algorithms=["RS256"], issuer=ISSUER, audience=AUDIENCE)
