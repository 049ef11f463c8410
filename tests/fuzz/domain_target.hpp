// A target with a domain of its own, all of whose keys it holds.
#pragma once

#include <fcntl.h>

#include "tests/fuzz/target.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::fuzz {

using test::must;

class DomainTarget : public Target, protected test::Requests {
 protected:
  // A lockout would close the doors that the next input needs.
  DomainTarget() { settings.lockout.attempts = 0; }

  std::string on_disk(ByteView contents) const {
    must(write_all(must(open_file(folder.path("input"), O_WRONLY | O_CREAT | O_TRUNC)), contents));
    return folder.path("input");
  }

  // The same login with a ticket whose encrypted part is `plaintext`, under the server's key.
  static krb::Credential with_ticket(const krb::Credential& held, const krb::LongTermKey& key,
                                     ByteView plaintext) {
    auto outer = must(der::decode<krb::Ticket>(held.ticket));
    outer.encrypted = krb::encrypt(key.key, krb::Usage::ticket, plaintext, key.version);
    return {held.client, held.server, held.session_key.copy(), held.flags, held.times, der::encode(outer)};
  }

  static Secret authenticator_in(ByteView ap_request, const krb::Credential& held, krb::Usage usage) {
    return must(
        krb::decrypt(held.session_key, usage, must(krb::decode_ap_request(ap_request)).authenticator));
  }

  static Bytes with_authenticator(ByteView ap_request, const krb::Credential& held, krb::Usage usage,
                                  ByteView plaintext) {
    krb::ApRequest request = must(krb::decode_ap_request(ap_request));
    request.authenticator = krb::encrypt(held.session_key, usage, plaintext);
    return der::encode(request);
  }

 private:
  void TestBody() override {}
};

}  // namespace sesame::fuzz
