"""Calls GSS-API entry points with each pointer in turn null or empty, and prints every call that crashes.

    null_arguments.py MECHANISM system|plug-in|interposer|companion LIBRARY_FOLDER

`system` goes through MIT's library as a program does. `plug-in` and `interposer` call the plug-in's own
functions, and must cover all that it exports. The environment has a login or identity, and a way to accept.
"""
import ctypes
import os
import subprocess
import sys
import traceback
from ctypes import Structure, c_char_p, c_int, c_size_t, c_uint32, c_void_p, pointer

dotted, route, folder = sys.argv[1:]
system = ctypes.CDLL("libgssapi_krb5.so.2", ctypes.RTLD_LOCAL)
path = f"{folder}/libsesame.so" if route == "companion" else f"{folder}/libsesame_gss.so"
library = system if route == "system" else ctypes.CDLL(path)
is_direct = route in ("plug-in", "interposer")


def structure(**fields):
    return type("Structure", (Structure,), {"_fields_": list(fields.items())})


Buffer = structure(length=c_size_t, value=c_char_p)
Oid = structure(length=c_uint32, elements=c_char_p)
Set = structure(count=c_size_t, elements=c_void_p)
Counted = structure(count=c_uint32, elements=c_void_p)
Pair = structure(key=c_char_p, value=c_char_p)
IovBuffer = structure(type=c_uint32, length=c_size_t, value=c_void_p)
kept = []


def keep(value):
    kept.append(value)
    return ctypes.addressof(value)


def buffer(data):
    return pointer(Buffer(len(data), data))


def contents(filled):
    return ctypes.string_at(ctypes.cast(filled, ctypes.POINTER(c_void_p))[1], filled[0].length)


def oid(text):
    parsed = ctypes.POINTER(Oid)()
    assert system.gss_str_to_oid(out(), buffer(("{ %s }" % text.replace(".", " ")).encode()), pointer(parsed)) == 0
    return parsed


def out():
    """Room for any output."""
    return (c_void_p * 4)()


def slot(handle=None):
    """A pointer to a handle, behind two words as in the record that MIT's library keeps it in."""
    return ctypes.cast(keep((c_void_p * 3)(None, None, handle)) + 2 * ctypes.sizeof(c_void_p), ctypes.POINTER(c_void_p))


def exported_as(function):
    return "gssi_" + function.split("_", 1)[1] if route == "interposer" else function


def must(function, *arguments):
    major = getattr(library if is_direct else system, exported_as(function))(out(), *arguments)
    assert major in (0, 1), f"{function} gave {major:#x}"


def import_name(text, kind):
    made = slot()
    if is_direct:
        must("gssspi_import_name_by_mech", mechanism, buffer(text), kind, made)
    else:
        plain = slot()
        must("gss_import_name", buffer(text), kind, plain)
        must("gss_canonicalize_name", c_void_p(plain[0]), mechanism, made)
    return c_void_p(made[0])


def acquire(usage):
    made = slot()
    must("gss_acquire_cred", None, 0, mechanisms, usage, made, None, None)
    return c_void_p(made[0])


def produced(function, *arguments):
    output = pointer(Buffer())
    must(function, *arguments, output)
    return buffer(contents(output))


def initiate(context, reply=None):
    token = pointer(Buffer())
    must("gss_init_sec_context", initiator, context, target, mechanism, 2, 0, None, reply, None, token, None, None)
    return buffer(contents(token))


def establish():
    client, server = slot(), slot()
    token = initiate(client)
    while token[0].length:
        reply = pointer(Buffer())
        must("gss_accept_sec_context", server, acceptor, token, None, None, None, reply, None, None, None)
        token = initiate(client, reply) if reply[0].length else reply
    return c_void_p(client[0]), c_void_p(server[0])


def half_open():
    client, reply = slot(), pointer(Buffer())
    must("gss_accept_sec_context", slot(), acceptor, initiate(client), None, None, None, reply, None, None, None)
    return client, reply


mechanism = oid(dotted)
mechanisms = pointer(Set(1, ctypes.cast(mechanism, c_void_p)))
user_type = oid("1.2.840.113554.1.2.1.1")
target = import_name(b"web@app.example.test", oid("1.2.840.113554.1.2.1.4"))
user = import_name(b"alice", user_type)
must("gss_set_name_attribute", user, 0, buffer(b"urn:example"), buffer(b"value"))
initiator, acceptor = acquire(1), acquire(2)
client, server = establish()
waiting, reply_token = half_open()

NO_BUFFERS = [None, buffer(b""), pointer(Buffer())]
NO_OIDS = [None, pointer(Oid())]
CACHE = os.environ["KRB5CCNAME"].encode() + b".copy"


def store(*pairs):
    return pointer(Counted(len(pairs), keep((Pair * len(pairs))(*pairs)) if pairs else None))


DATA, HEADER, MIC_TOKEN, ALLOCATE = 1, 2, 12, 0x10000


def buffers(token_type):
    """A list of a token, which is to be allocated, and a message."""
    return (IovBuffer * 2)((token_type | ALLOCATE, 0, None), (DATA, 5, keep(ctypes.create_string_buffer(b"alice"))))


def filled(function, token_type, *arguments):
    made = buffers(token_type)
    getattr(library, exported_as(function))(out(), client, *arguments, made, 2)  # SPKM cannot wrap a list.
    return made


NO_LISTS = [None, (IovBuffer * 2)()] + [(IovBuffer * 2)((kind, 200, None), (DATA, 5, None)) for kind in (2, 10, 12)]

# For each kind of argument, how to make a good one, and its null and empty forms.
KINDS = {
    "out": (out, [None]),
    "user": (lambda: user, [None]),
    "target": (lambda: target, [None]),
    "initiator": (lambda: initiator, [None]),
    "acceptor": (lambda: acceptor, [None]),
    "client": (lambda: client, [None]),
    "server": (lambda: server, [None]),
    "&user": (lambda: slot(user), [None, slot()]),
    "&initiator": (lambda: slot(initiator), [None, slot()]),
    "&server": (lambda: slot(server), [None, slot()]),
    "&waiting": (lambda: waiting, [None, slot()]),
    "&new": (slot, [None]),
    "&oid": (lambda: slot(ctypes.cast(oid("1.2.3"), c_void_p)), [None, slot()]),
    "mechanism": (lambda: mechanism, NO_OIDS),
    # Given no mechanism for a later token, MIT's library hands our context to its own Kerberos, which crashes.
    "same-mechanism": (lambda: mechanism, NO_OIDS if is_direct else []),
    "mechanisms": (lambda: mechanisms, [None, pointer(Set())]),
    "type": (lambda: user_type, NO_OIDS),
    "strength": (lambda: oid("1.2.840.113554.1.2.2.5.15"), NO_OIDS),
    "option": (lambda: oid("1.3.12.0.235.4.0.3"), NO_OIDS),
    "store": (lambda: store((b"ccache", os.environ["KRB5CCNAME"].encode())), [None, store(), store((b"ccache", b""))]),
    "copy": (lambda: store((b"ccache", CACHE)), [store((b"ccache", b""))]),
    "bindings": (lambda: None, [(c_void_p * 8)()]),
    "text": (lambda: buffer(b"alice"), NO_BUFFERS),
    "password": (lambda: buffer(b"open sesame"), NO_BUFFERS),
    "attribute": (lambda: buffer(b"urn:example"), NO_BUFFERS),
    "none": (lambda: None, NO_BUFFERS[1:]),
    "first": (lambda: initiate(slot()), NO_BUFFERS),
    "reply": (lambda: reply_token, NO_BUFFERS),
    "mic": (lambda: produced("gss_get_mic", client, 0, buffer(b"alice")), NO_BUFFERS),
    "wrapped": (lambda: produced("gss_wrap", client, 1, 0, buffer(b"alice"), None), NO_BUFFERS),
    "wrap-list": (lambda: buffers(HEADER), NO_LISTS),
    "mic-list": (lambda: buffers(MIC_TOKEN), NO_LISTS),
    "wrapped-list": (lambda: filled("gss_wrap_iov", HEADER, 1, 0, None), NO_LISTS),
    "signed-list": (lambda: filled("gss_get_mic_iov", MIC_TOKEN, 0), NO_LISTS),
    "exported-context": (lambda: produced("gss_export_sec_context", slot(client)), NO_BUFFERS),
    "exported-credential": (lambda: produced("gss_export_cred", initiator), NO_BUFFERS),
    "more": (lambda: pointer(c_int(-1)), [None]),
    "nothing": (lambda: Counted(), [Counted(1, None), Counted(1, keep((c_void_p * 16)()))]),
}

# A call that is marked "!" must succeed with good arguments, which shows that the others reach as far.
BOTH = """
!gss_acquire_cred out user 0 mechanisms 1 out out out
!gss_acquire_cred out target 0 mechanisms 2 out out out
gss_acquire_cred_from out user 0 mechanisms 1 store out out out
!gss_release_cred out &initiator
!gss_inquire_cred out initiator out out out out
!gss_inquire_cred out acceptor out out out out
!gss_inquire_cred_by_mech out initiator mechanism out out out out
!gss_inquire_cred_by_mech out acceptor mechanism out out out out
gss_inquire_cred_by_oid out initiator option out
gss_store_cred out initiator 1 mechanism 0 0 out out
gss_store_cred_into out initiator 1 mechanism 1 0 copy out out
!gss_export_cred out initiator out
gss_import_cred out exported-credential out
!gss_init_sec_context out initiator &new target mechanism 2 0 bindings none out out out out
!gss_init_sec_context out initiator &waiting target same-mechanism 2 0 bindings reply out out out out
!gss_accept_sec_context out &new acceptor first bindings out out out out out out
!gss_inquire_context out server out out out out out out out
!gss_inquire_sec_context_by_oid out server strength out
gss_set_sec_context_option out &server option text
!gss_context_time out server out
gss_process_context_token out server text
!gss_delete_sec_context out &server out
!gss_export_sec_context out &server out
!gss_import_sec_context out exported-context out
!gss_get_mic out client 0 text out
!gss_verify_mic out server text mic out
!gss_wrap out client 1 0 text out out
!gss_unwrap out server wrapped out out out
!gss_wrap_size_limit out client 1 0 1000 out
gss_wrap_iov out client 1 0 out wrap-list 2
gss_wrap_iov_length out client 1 0 out wrap-list 2
gss_unwrap_iov out server out out wrapped-list 2
gss_wrap_aead out client 1 0 text text out out
gss_unwrap_aead out server wrapped none out out out
!gss_get_mic_iov out client 0 mic-list 2
gss_get_mic_iov_length out client 0 mic-list 2
!gss_verify_mic_iov out server out signed-list 2
gss_pseudo_random out client 0 text 16 out
!gss_import_name out text type out
!gss_release_name out &user
!gss_duplicate_name out user out
!gss_display_name out user out out
!gss_compare_name out user target out
!gss_export_name out user out
!gss_export_name_composite out user out
!gss_localname out user mechanism out
!gss_inquire_name out user out out out
!gss_get_name_attribute out user attribute out out out out more
!gss_set_name_attribute out user 0 attribute text
!gss_delete_name_attribute out user attribute
!gss_indicate_mechs out out
!gss_inquire_names_for_mech out mechanism out
!gss_inquire_attrs_for_mech out mechanism out out
gss_display_status out 1 2 mechanism out out
gssspi_mech_invoke out mechanism option text
"""
SYSTEM = """
gss_acquire_cred_with_password out user password 0 mechanisms 1 out out out
gss_add_cred out initiator user mechanism 1 0 0 out out out out
!gss_canonicalize_name out user mechanism out
gss_set_cred_option out &initiator option text
"""
DIRECT = """
gssspi_acquire_cred_with_password out user password 0 mechanisms 1 out out out
!gssspi_import_cred_by_mech out mechanism exported-credential out
!gssspi_import_name_by_mech out mechanism text type out
!gssspi_import_sec_context_by_mech out mechanism exported-context out
gssspi_authorize_localname out user text type
gssspi_set_cred_option out &initiator option text
gss_internal_release_oid out &oid
gss_mech_interposer mechanism
"""
INTERPOSER = """
gss_acquire_cred_impersonate_name out initiator user 0 mechanisms 1 out out out
"""
COMPANION = """
!gss_set_cred_attributes initiator nothing 1 0 out out
!gss_set_cred_attributes initiator nothing 0 1 out out
!gss_get_sec_attributes initiator server mechanisms out out out
!gss_get_received_creds server out out
!gss_set_cred_controls initiator nothing 1 1 0 out out
!gss_get_sec_controls initiator server out out
gss_compound_cred initiator initiator out out
!gss_release_sec_attr_set out out
!gss_release_control_set out out
!gss_release_cred_list out out
gss_ecma_status_symbol 0
gss_ecma_minor_status 0
SPKM_Parse_token out mic out out out
SPKM_Register_context out server
SPKM_Minor_status 0
"""


def outcome(function, kinds, position=None, replacement=None):
    """Each call has a process of its own, as it may use up a handle or crash. 0 is success, and 1 an error."""
    child = os.fork()
    if child == 0:
        try:
            arguments = [int(kind) if kind.isdigit() else replacement if at == position else KINDS[kind][0]()
                         for at, kind in enumerate(kinds)]
            os._exit(0 if getattr(library, function)(*arguments) in (0, 1) else 1)
        except Exception:
            traceback.print_exc()
            os._exit(2)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


called = set()
CALLS = {"system": BOTH + SYSTEM, "plug-in": BOTH + DIRECT, "interposer": BOTH + DIRECT + INTERPOSER,
         "companion": COMPANION}
for line in CALLS[route].splitlines():
    if not line:
        continue
    function, *kinds = line.lstrip("!").split()
    function = exported_as(function)
    if route == "interposer" and not hasattr(library, function):
        continue
    called.add(function)
    if (status := outcome(function, kinds)) not in ((0,) if line.startswith("!") else (0, 1)):
        print(f"{line}: status {status} with good arguments")
    for position, kind in enumerate(kinds):
        for form, replacement in enumerate([] if kind.isdigit() else KINDS[kind][1]):
            if (status := outcome(function, kinds, position, replacement)) not in (0, 1):
                print(f"{line}: status {status} with form {form} of argument {position}")

if route != "system":
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", path], text=True).splitlines()
    for _, section, symbol in map(str.split, symbols):
        if section == "T" and symbol.startswith("gssi_") == (route == "interposer") and symbol not in called:
            print(f"{symbol} was not called")
print("done")
