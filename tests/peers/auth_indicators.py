"""Opens a Kerberos context to the named service in one process, and prints the indicators that MIT's acceptor reads."""

import sys

import gssapi


def main(service: str) -> None:
    name = gssapi.Name(service, gssapi.NameType.kerberos_principal)
    initiator = gssapi.SecurityContext(name=name, usage="initiate", mech=gssapi.MechType.kerberos)
    acceptor = gssapi.SecurityContext(usage="accept")
    acceptor.step(initiator.step())
    client = acceptor.initiator_name
    if b"auth-indicators" not in gssapi.raw.inquire_name(client).attrs:
        print("none")
        return
    found = gssapi.raw.get_name_attribute(client, b"auth-indicators")
    print(b" ".join(found.values).decode(), "authenticated" if found.authenticated else "unauthenticated")


if __name__ == "__main__":
    main(sys.argv[1])
