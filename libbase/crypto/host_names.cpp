#include "libbase/crypto/host_names.hpp"

#include <arpa/inet.h>
#include <openssl/x509v3.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

// Returns an empty text unless there are as many octets as an IPv4 or IPv6 address has.
std::string ip_address_text(const ASN1_OCTET_STRING* octets) {
  const auto size = static_cast<std::size_t>(ASN1_STRING_length(octets));
  if (size != sizeof(in_addr) && size != sizeof(in6_addr)) return {};
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(size == sizeof(in_addr) ? AF_INET : AF_INET6, ASN1_STRING_get0_data(octets), text.data(),
            INET6_ADDRSTRLEN);
  return text.data();
}

}  // namespace

std::string canonical_host(const std::string& host) {
  const ErrorScope scope;
  const auto address = hold<ASN1_OCTET_STRING_free>(a2i_IPADDRESS(host.c_str()));
  return address ? ip_address_text(address.get()) : ascii_lower(host);
}

std::vector<std::string> certified_hosts(const Certificate& certificate) {
  const ErrorScope scope;
  std::vector<std::string> hosts = certificate.dns_names();
  for (std::string& host : hosts) host = ascii_lower(host);
  const auto names = hold<GENERAL_NAMES_free>(static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(certificate.get(), NID_subject_alt_name, nullptr, nullptr)));
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    int type = 0;
    const void* value = GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names.get(), i), &type);
    if (type == GEN_IPADD) hosts.push_back(ip_address_text(static_cast<const ASN1_OCTET_STRING*>(value)));
  }
  std::ranges::sort(hosts);
  return hosts;
}

}  // namespace sesame::crypto
