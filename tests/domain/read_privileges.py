"""Opens a context to the named service within this process, and prints what the acceptor learns as JSON."""

import json
import sys

import gssapi

mechanism = gssapi.OID.from_int_seq("1.3.12.0.235.4.3.5")
service = gssapi.Name(sys.argv[1], gssapi.NameType.hostbased_service)
client = gssapi.SecurityContext(name=service, mech=mechanism, usage="initiate")
server = gssapi.SecurityContext(usage="accept")
client.step(server.step(client.step()))

attributes = server.initiator_name.attributes
report = {
    "mechanism": server.mech.dotted_form,
    "message": server.decrypt(client.encrypt(b"hello")).decode(),
    "authenticated": {
        name.decode(): [value.decode() for value in gssapi.raw.get_name_attribute(server.initiator_name, name).values]
        for name in attributes
        if attributes[name].authenticated
    },
}
print(json.dumps(report))
