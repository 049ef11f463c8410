"""A user calls a web service, which calls the ledger for her. All three are in this one program.

    sesame login alice --delegate-to web/app.example.test
    python3 delegate.py web@app.example.test ledger@app.example.test
"""

import sys

import gssapi

ECMA = gssapi.OID.from_int_seq("1.3.12.0.235.4.3.5")
FLAGS = gssapi.RequirementFlag.mutual_authentication | gssapi.RequirementFlag.delegate_to_peer


def call(service: str, credentials: gssapi.Credentials | None) -> gssapi.SecurityContext:
    """Opens a context, and returns the service's end of it."""
    name = gssapi.Name(service, gssapi.NameType.hostbased_service)
    client = gssapi.SecurityContext(name=name, mech=ECMA, flags=FLAGS, creds=credentials, usage="initiate")
    server = gssapi.SecurityContext(usage="accept")
    client.step(server.step(client.step()))
    return server


def verified(context: gssapi.SecurityContext, attribute: str) -> list[str]:
    """The values that the PVF vouches for."""
    key = b"urn:sesame:" + attribute.encode()
    if key not in list(context.initiator_name.attributes):
        return []
    found = gssapi.raw.get_name_attribute(context.initiator_name, key)
    return [value.decode() for value in found.values] if found.authenticated else []


web = call(sys.argv[1], None)
if web.delegated_creds is None:
    sys.exit("she has not delegated to the web service")
ledger = call(sys.argv[2], web.delegated_creds)
print("caller:", ledger.initiator_name)
print("groups:", *verified(ledger, "group"))
print("through:", *verified(ledger, "delegate"))
